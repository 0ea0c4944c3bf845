"""Sharing the work on a long table's columns between two threads. Arrow lets them run at once."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORTH_A_THREAD = 20_000


def side_by_side(work: Callable[[Item], Result], items: Sequence[Item], rows: int) -> list[Result]:
    """Return `work` of each item, in order: two at a time if the table has many `rows`."""
    if rows < _WORTH_A_THREAD:
        return list(map(work, items))
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(work, items))
