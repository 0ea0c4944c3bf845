"""Trades as their table gives them: one array per column, no object per trade."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Bools, Floats, Ints, Texts
from jrates.errors import ROWS_PER_SOURCE, Faults
from jrates.products.booking.date_or_tenor import DateOrTenor

_WHOLE_TABLE = ("source", "batch_keys", "later_sources")


@dataclass(frozen=True)
class BatchKey:
    """What a set of trades has in common. Each style is resolved in one vectorised pass."""

    product: str
    index: str
    overrides: tuple[tuple[str, Any], ...] = ()
    currency: str = ""
    """What the table says, if anything. It is checked against the index."""


@dataclass(frozen=True, eq=False)
class Trades:
    """The terms of some trades, independent of any market."""

    source: str
    batch_keys: tuple[BatchKey, ...]
    batch: Ints
    row: Ints
    id: Texts
    book: Texts
    direction: Floats
    """+1 to pay the fixed rate, -1 to receive it."""
    notional: Floats
    rate: Floats
    """NaN for a trade that is struck at the market's par rate."""
    spread: Floats
    start: DateOrTenor
    end: DateOrTenor
    expiry: DateOrTenor
    numbers: Mapping[str, Floats] = field(default_factory=dict)
    """The columns that only some products read."""
    parties: Mapping[str, Texts] = field(default_factory=dict)
    """`counterparty` and `netting_set`, if the table has them."""
    fees_due: Mapping[str, Floats] = field(default_factory=dict)
    """For `fee` and `premium`: the day since 1970 on which each is paid, infinity where its date
    is not given, and NaN where there is none."""
    later_sources: tuple[str, ...] = ()
    """The other files or sheets that the trades came from; see `ROWS_PER_SOURCE`."""

    @staticmethod
    def of_unit_notional(
        faults: Faults, batch_keys: tuple[BatchKey, ...], batch: Ints, **columns: Any
    ) -> Trades:
        """The instruments behind some quotes: payers of a zero rate, unless `columns` differ."""
        size = len(batch)
        ones, zeros, blank = np.ones(size), np.zeros(size), DateOrTenor.blanks(size)
        plain: dict[str, Any] = {"id": faults.labels, "book": np.full(size, "", object)}
        plain |= {"direction": ones, "notional": ones, "rate": zeros, "spread": zeros}
        plain |= dict.fromkeys(("start", "end", "expiry"), blank)
        return Trades(faults.source, batch_keys, batch, faults.rows, **(plain | columns))

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, rows: NDArray[Any]) -> Trades:
        def part(column: Any) -> Any:
            return (
                {k: x[rows] for k, x in column.items()}
                if isinstance(column, dict)
                else column[rows]
            )

        columns = (f.name for f in fields(self) if f.name not in _WHOLE_TABLE)
        return replace(self, **{name: part(getattr(self, name)) for name in columns})

    def followed_by(self, other: Trades) -> Trades:
        """These trades and then the others. Each keeps its own file and row."""

        def joined(a: Any, b: Any, blank: Any = np.nan) -> Any:
            if isinstance(a, DateOrTenor):
                return DateOrTenor(*map(np.append, vars(a).values(), vars(b).values()))
            if not isinstance(a, dict):
                return np.append(a, b)
            a, b = (
                defaultdict(partial(np.full, len(t), blank), x) for t, x in ((self, a), (other, b))
            )
            return {name: np.append(a[name], b[name]) for name in {*a, *b}}

        row = other.row + ROWS_PER_SOURCE * (1 + len(self.later_sources))
        other = replace(other, batch=other.batch + len(self.batch_keys), row=row)
        names = (f.name for f in fields(self) if f.name not in (*_WHOLE_TABLE, "parties"))
        columns = {name: joined(getattr(self, name), getattr(other, name)) for name in names}
        parties = joined(self.parties, other.parties, np.array("", object))
        columns["later_sources"] = (*self.later_sources, other.source, *other.later_sources)
        return replace(
            self, batch_keys=self.batch_keys + other.batch_keys, parties=parties, **columns
        )

    def as_of(self, asof: np.datetime64) -> Trades:
        """The trades with each contract code of a one-digit year, such as `Z6`, in its decade."""
        return replace(
            self,
            start=self.start.near(asof),
            end=self.end.near(asof),
            expiry=self.expiry.near(asof),
        )

    def where(self, holds: Callable[[BatchKey], bool]) -> Bools:
        """A mask of the trades for whose style `holds` is true."""
        return np.array([holds(batch) for batch in self.batch_keys], bool)[self.batch]

    def number(self, column: str, default: float = np.nan) -> Floats:
        """One of `numbers`, with `default` where it is blank or absent."""
        values = self.numbers.get(column, np.full(len(self), np.nan))
        return np.where(np.isnan(values), default, values)

    def faults(self) -> Faults:
        """An empty collector that names these trades' rows."""
        return Faults(self.source, self.row, self.id, self.later_sources)
