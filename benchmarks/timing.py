"""Clocks, checks and the table of results."""

import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")


class Result(NamedTuple):
    work: str
    peer: float
    warm: float
    cold: float
    target: float


def once(work: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def measure(work: Callable[[], T], repeats: int = 15) -> tuple[T, float, float]:
    """The result, the median time of warm runs, and the time of the first run."""
    result, cold = once(work)
    return result, statistics.median(once(work)[1] for _ in range(repeats)), cold


def agree(what: str, ours: Any, theirs: Any, tolerance: Any) -> None:
    """Stop unless the two answers agree: a time means nothing otherwise."""
    worst = float(np.max(np.abs(np.asarray(ours) - np.asarray(theirs)) / tolerance))
    if not worst <= 1:
        raise SystemExit(f"{what}: the answers differ by {worst:.3g} times the tolerance")
    print(f"{what} agree, to {worst:.2g} of the tolerance", flush=True)


def seconds(value: float) -> str:
    if value >= 1000:
        return f"{float(f'{value:.3g}'):,.0f} s"
    return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"


def table(results: list[Result]) -> str:
    lines = [
        "| work | peer | jrates, warm | ratio | target | jrates, first call |",
        "|---" * 6 + "|",
    ]
    for r in results:
        ratio = r.peer / r.warm
        target = f"{r.target:,g} x" + ", missed" * (ratio < r.target)
        cells = r.work, seconds(r.peer), seconds(r.warm), f"{ratio:,.{int(ratio < 20)}f} x", target
        lines.append(f"| {' | '.join(cells)} | {seconds(r.cold)} |")
    return "\n".join(lines)
