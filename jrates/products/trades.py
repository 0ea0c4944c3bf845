"""Trades as their table gives them: one array per column, no object per trade."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

from numpy.typing import NDArray

from jrates.arrays import Floats, Ints, Texts
from jrates.errors import Faults
from jrates.products.when import When


@dataclass(frozen=True)
class Style:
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
    styles: tuple[Style, ...]
    style: Ints
    row: Ints
    id: Texts
    book: Texts
    direction: Floats
    """+1 to pay the fixed rate, -1 to receive it."""
    notional: Floats
    rate: Floats
    """NaN for a trade that is struck at the market's par rate."""
    spread: Floats
    start: When
    end: When

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, rows: NDArray[Any]) -> Trades:
        columns = (f.name for f in fields(self) if f.name not in ("source", "styles"))
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})

    def faults(self) -> Faults:
        """An empty collector that names these trades' rows."""
        return Faults(self.source, self.row, self.id)
