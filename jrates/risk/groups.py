"""The groups that results are reported for. Currencies are added only once converted."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from jrates.arrays import Floats, Ints, Texts
from jrates.errors import InputError, unknown
from jrates.grouping import distinct
from jrates.numerics.programs.batches import device_count
from jrates.numerics.programs.sparse import Sparse
from jrates.pricing.book import ResolvedBook
from jrates.pricing.core.positions import Itemised
from jrates.pricing.netting import Netted

GROUPINGS = ("total", "book", "trade")
_MOST_NETTED, _MOST_IN_A_PART = 16, 16384


@dataclass(frozen=True, eq=False)
class Groups:
    """A book's trades, split by a label and by currency, in order of first appearance."""

    book: ResolvedBook
    label: Texts
    currency: Texts
    of_trade: Ints

    def __len__(self) -> int:
        return len(self.label)

    @property
    def few(self) -> bool:
        """Whether a reverse pass for each group is cheaper than forward passes for them all."""
        return len(self) <= _MOST_NETTED

    @cached_property
    def netted(self) -> list[Netted]:
        return [self.book.netted((self.of_trade == g).astype(float)) for g in range(len(self))]

    @cached_property
    def itemised(self) -> Itemised:
        if len(self) == len(self.book):
            return self.book.arrays.trades
        return self.book.itemised(self.of_trade, len(self))

    @cached_property
    def positions(self) -> Netted | Itemised:
        """What values them all at least cost. The values may be followed by padding."""
        if not self.few or not len(self):
            return self.itemised
        return self.book.netted((self.of_trade == np.arange(len(self))[:, None]).astype(float))

    @property
    def part_size(self) -> int:
        return min(_MOST_IN_A_PART, -(-len(self) // device_count()))

    def batches(self) -> Iterator[tuple[Sparse, Sparse]]:
        """The strips and holdings of `part_size` groups for each device, until all are covered."""
        size, devices = self.part_size, device_count()
        if size == len(self):
            yield self._whole
            return
        for first in range(0, len(self), size * devices):
            offsets = first + size * np.arange(devices)
            parts = [self.book.assembly.part(self.of_trade - offset, size) for offset in offsets]
            yield Sparse.stacked([p[0] for p in parts]), Sparse.stacked([p[1] for p in parts])

    @cached_property
    def _whole(self) -> tuple[Sparse, Sparse]:
        return jax.device_put(
            (Sparse.stacked([self.itemised.unit_legs]), Sparse.stacked([self.itemised.holdings]))
        )

    def merged(self, currency: str | None) -> "Groups":
        """The groups of a report in one currency, which are one for each label; or with no
        currency, these. They only label and add up figures that have been converted."""
        if currency is None:
            return self
        row, labels = pd.factorize(self.label)
        currencies = np.full(len(labels), currency.upper(), object)
        return Groups(self.book, labels, currencies, row[self.of_trade])

    def total(self, per_trade: Floats) -> Floats:
        return np.bincount(self.of_trade, per_trade, len(self)).astype(float)

    def columns(self, rows: Ints) -> dict[str, Any]:
        """The columns of a table whose rows belong to the groups `rows`."""
        names = {"group": self.label, "currency": self.currency}
        return {
            name: pd.Index(values, dtype=str).array.take(rows) for name, values in names.items()
        }

    def frame(self) -> pd.DataFrame:
        """A row for each group."""
        return pd.DataFrame(self.columns(np.arange(len(self))))


def group_trades(book: ResolvedBook, by: str) -> Groups:
    if by not in GROUPINGS:
        raise InputError(unknown("grouping", str(by), GROUPINGS))
    if by == "trade":
        return Groups(book, book.trades.id, book.currency, np.arange(len(book)))
    label = book.trades.book if by == "book" else np.full(len(book), "total", object)
    example, of_trade = distinct(label, book.currency)
    return Groups(book, label[example], book.currency[example], of_trade)
