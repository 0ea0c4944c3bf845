"""What every product resolves into.

A book holds far fewer distinct coupons than cash flows, and fewer distinct schedules than trades.
So a product describes its trades in three steps, and nothing is ever valued twice:

    payoffs   each distinct coupon or option, on a notional of one
    strips    each distinct schedule: a sum of payoffs
    legs      each trade's holding of a strip
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Bools, Dates, Floats, Ints
from jrates.grouping import distinct


class Payoffs(Protocol):
    """A table of unit payoffs of one kind."""

    def __len__(self) -> int: ...

    @property
    def last_date(self) -> Dates:
        """The latest date that each payoff pays on or forecasts to."""

    @property
    def accrued(self) -> Floats:
        """The interest that each has earned so far."""

    @property
    def batch_key(self) -> tuple[str, ...]:
        """Tables of one kind share a pricer if they agree in this, such as the vols they read."""

    def facts(self) -> dict[str, NDArray[Any]]:
        """The columns of the cash-flow table that do not depend on the quotes."""


@dataclass(frozen=True)
class UnitLegs:
    """Sums of payoffs: strip `row[k]`, ascending, holds payoff `payoff[k]`."""

    payoffs: Payoffs
    row: Ints
    payoff: Ints
    count: int
    scale: Floats | None = None
    """How much of each it holds, where that is not one."""

    @cached_property
    def _bounds(self) -> Ints:
        return np.searchsorted(self.row, np.arange(self.count + 1))

    @property
    def weight(self) -> Floats:
        return np.broadcast_to(1.0, len(self.payoff)) if self.scale is None else self.scale

    @property
    def accrued(self) -> Floats:
        earned = self.weight * self.payoffs.accrued[self.payoff]
        return np.bincount(self.row, earned, self.count).astype(float)

    def only(self, kept: Bools) -> UnitLegs:
        return UnitLegs(
            self.payoffs, self.row[kept], self.payoff[kept], self.count, self.weight[kept]
        )

    def entries(self, unit_leg: Ints) -> tuple[Ints, Ints]:
        """Every entry of each of the strips `unit_leg`: which of them it is in, and its place."""
        first, counts = self._bounds[unit_leg], self._bounds[unit_leg + 1] - self._bounds[unit_leg]
        holder = np.repeat(np.arange(len(unit_leg)), counts)
        offsets = first - (np.cumsum(counts) - counts)
        return holder, np.arange(len(holder)) + offsets[holder]


class LegRef(NamedTuple):
    """Strips, and the one that each of some trades holds."""

    unit_legs: UnitLegs
    unit_leg: Ints

    def leg(
        self,
        name: str,
        notional: Floats | None,
        rate: Floats | float = 1.0,
        floating: Floats | float | None = None,
        annuity: Floats | float | None = None,
    ) -> Leg:
        trade = np.arange(len(self.unit_leg))
        return Leg(name, self.unit_legs, trade, self.unit_leg, notional, rate, floating, annuity)

    def split_by(self, key: NDArray[Any]) -> LegRef:
        """With strips of their own for the trades that differ in `key`, and no others."""
        example, unit_leg = distinct(self.unit_leg, key)
        old, (row, entry) = self.unit_legs, self.unit_legs.entries(self.unit_leg[example])
        return LegRef(
            UnitLegs(old.payoffs, row, old.payoff[entry], len(example), old.weight[entry]), unit_leg
        )

    def by_entry(self, per_trade: NDArray[Any]) -> NDArray[Any]:
        """For each entry of the strips, a value that all the trades which hold it share."""
        values = np.zeros(self.unit_legs.count, per_trade.dtype)
        values[self.unit_leg] = per_trade
        return values[self.unit_legs.row]

    def scaled(self, per_entry: Floats) -> LegRef:
        return self._replace(
            unit_legs=replace(self.unit_legs, scale=self.unit_legs.weight * per_entry)
        )


@dataclass(frozen=True)
class Leg:
    """One leg of each of some trades: trade `trade[k]` holds strip `unit_leg[k]`.

    A trade's value is the sum over its legs of `notional * rate` times the strip's value. Its par
    rate is the like sum with the weights `floating`, over that with the weights `annuity`.
    """

    name: str
    unit_legs: UnitLegs
    trade: Ints
    unit_leg: Ints
    notional: Floats | None
    """Positive to receive. None for a leg that only defines the par rate."""
    rate: Floats | float = 1.0
    floating: Floats | float | None = None
    annuity: Floats | float | None = None
    compounding: Floats | None = None
    """The years over which the par rate compounds annually, if it does."""

    @property
    def weight(self) -> Floats | None:
        """How much of the strip's value is the trade's."""
        return None if self.notional is None else self.notional * self.rate

    def holdings(self) -> tuple[Ints, Ints, Floats]:
        """For each payoff that a trade holds: the trade, the payoff, and how much of it."""
        holder, entry = self.unit_legs.entries(self.unit_leg)
        weight = cast(Floats, self.weight)[holder] * self.unit_legs.weight[entry]
        return self.trade[holder], self.unit_legs.payoff[entry], weight
