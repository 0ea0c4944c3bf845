"""Trades as their table gives them: one array per column, no object per trade."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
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
    """What the trades of a batch have in common. Each batch is resolved in one vectorised pass."""

    product: str
    """The trades' `type`. It is empty for the options behind vol quotes."""
    index: str
    overrides: tuple[tuple[str, Any], ...] = ()
    """The name and parsed value of each setting that the trades' own columns give."""
    currency: str = ""
    """The currency that the table gives, if any. It is checked against the index."""


@dataclass(frozen=True, eq=False)
class Trades:
    """Some trades as they are booked, independent of any market. Each array is `[n_trades]`."""

    source: str
    """The name of the table, for messages."""
    batch_keys: tuple[BatchKey, ...]
    batch: Ints
    """Each trade's position in `batch_keys`."""
    row: Ints
    """Each trade's row in its table, for messages."""
    id: Texts
    book: Texts
    direction: Floats
    """+1 to pay the fixed rate, -1 to receive it."""
    notional: Floats
    rate: Floats
    """The fixed rate or strike, as a decimal; NaN for a trade struck at the market's par rate."""
    spread: Floats
    """What is added to the floating rate, as a decimal."""
    start: DateOrTenor
    end: DateOrTenor
    expiry: DateOrTenor
    numbers: Mapping[str, Floats] = field(default_factory=dict)
    """The columns that only some products read."""
    parties: Mapping[str, Texts] = field(default_factory=dict)
    """`counterparty` and `netting_set`, if the table has them."""
    fees_due: Mapping[str, Floats] = field(default_factory=dict)
    """The day since 1970 on which each `fee` and `premium` is paid: infinity where its date is not
    given, and NaN where there is none."""
    later_sources: tuple[str, ...] = ()
    """The other files or sheets that the trades came from; see `ROWS_PER_SOURCE`."""

    @staticmethod
    def of_unit_notional(
        faults: Faults, batch_keys: tuple[BatchKey, ...], batch: Ints, **columns: Any
    ) -> Trades:
        """Return the instruments behind quotes: payers of a zero rate, unless `columns` differ."""
        size = len(batch)
        ones, zeros, blank = np.ones(size), np.zeros(size), DateOrTenor.blanks(size)
        plain: dict[str, Any] = {"id": faults.labels, "book": np.full(size, "", object)}
        plain |= {"direction": ones, "notional": ones, "rate": zeros, "spread": zeros}
        plain |= dict.fromkeys(("start", "end", "expiry"), blank)
        return Trades(
            source=faults.source,
            batch_keys=batch_keys,
            batch=batch,
            row=faults.rows,
            **(plain | columns),
        )

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, rows: NDArray[Any]) -> Trades:
        def part(column: Any) -> Any:
            if isinstance(column, dict):
                return {name: values[rows] for name, values in column.items()}
            return column[rows]

        columns = (f.name for f in fields(self) if f.name not in _WHOLE_TABLE)
        return replace(self, **{name: part(getattr(self, name)) for name in columns})

    def followed_by(self, other: Trades) -> Trades:
        """Return these trades and then the others. Each keeps its own file and row."""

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
        """Return the trades with each contract code of a one-digit year, as `Z6`, in its decade."""
        return replace(
            self,
            start=self.start.near(asof),
            end=self.end.near(asof),
            expiry=self.expiry.near(asof),
        )

    @property
    def first_key(self) -> BatchKey:
        """The batch key of the first trade, which within a batch is that of them all."""
        return self.batch_keys[int(self.batch[0])]

    def where(self, test: Callable[[BatchKey], bool]) -> Bools:
        """Return a mask of the trades whose batch key passes `test`."""
        return np.array([test(key) for key in self.batch_keys], bool)[self.batch]

    def rows_by_batch(self, among: Bools) -> Iterator[Ints]:
        """Yield the positions of each batch's trades, of those where `among` is true."""
        rows = np.flatnonzero(among)
        rows = rows[np.argsort(self.batch[rows], kind="stable")]
        yield from filter(len, np.split(rows, np.flatnonzero(np.diff(self.batch[rows])) + 1))

    def number(self, column: str, default: float = np.nan) -> Floats:
        """Return one of `numbers`, with `default` where it is blank or absent."""
        values = self.numbers.get(column, np.full(len(self), np.nan))
        return np.where(np.isnan(values), default, values)

    def faults(self) -> Faults:
        """Return an empty collector of faults that names these trades' rows."""
        return Faults(self.source, self.row, self.id, self.later_sources)
