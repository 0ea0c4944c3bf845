"""The groups that results are reported for. Currencies are added only once converted."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jrates.arrays import Floats, Ints, Texts
from jrates.errors import InputError, unknown
from jrates.grouping import distinct
from jrates.numerics.programs.sparse import Sparse
from jrates.pricing.book import ResolvedBook
from jrates.pricing.core.positions import Itemised
from jrates.pricing.netting import Netted
from jrates.pricing.parts import BookPart

GROUPINGS = ("total", "book", "trade")
_MOST_NETTED, _MOST_IN_A_CHUNK = 16, 16384


class NettedPart(NamedTuple):
    """A part of a book that few groups hold."""

    part: BookPart
    holdings: dict[int, Floats]
    """By the group's row in its chunk: how much it holds of each payoff, `[n_payoffs]`."""


class SummedPart(NamedTuple):
    """A part of a book that many groups hold."""

    part: BookPart
    rows: Ints
    """The rows in their chunk of those groups, ascending."""
    matrices: tuple[Sparse, Sparse]
    """The sums from the payoffs to unit legs, and from those to the groups."""


class Chunk(NamedTuple):
    """Some adjacent groups, and what they hold."""

    size: int
    netted: list[NettedPart]
    summed: list[SummedPart]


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

    def chunks(self) -> Iterator[Chunk]:
        """Yield the groups in order, so many at a time that their risk fits in bounded memory."""
        if len(self) <= _MOST_IN_A_CHUNK:
            yield self._whole
            return
        for first in range(0, len(self), _MOST_IN_A_CHUNK):
            yield self._chunk(first, min(_MOST_IN_A_CHUNK, len(self) - first))

    @cached_property
    def _whole(self) -> Chunk:
        return self._chunk(0, len(self))

    def _chunk(self, first: int, size: int) -> Chunk:
        chunk, row_of_trade = Chunk(size, [], []), self.of_trade - first
        inside = (row_of_trade >= 0) & (row_of_trade < size)
        for part in self.book.parts:
            trades = part.trades[inside[part.trades]]
            rows, places = np.unique(row_of_trade[trades], return_inverse=True)
            if len(rows) > _MOST_NETTED:
                place_of_trade = np.full(len(self.book), -1)
                place_of_trade[trades] = places
                chunk.summed.append(
                    SummedPart(part, rows, part.matrices(place_of_trade, len(rows)))
                )
            elif len(rows):
                holdings = {int(row): part.holdings((row_of_trade == row) * 1.0) for row in rows}
                chunk.netted.append(NettedPart(part, holdings))
        return chunk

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
