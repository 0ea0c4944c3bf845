"""Caps, floors, collars and digitals: strips of options on each period's floating rate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats, Ints
from jrates.errors import Faults, InputError
from jrates.grouping import distinct
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import Accruals, trade_dates, unpaid_periods
from jrates.products.flows.coupons import (
    Coupons,
    fixed_coupons,
    floating_coupons,
    require_fixings,
    require_plain,
    strips_of,
)
from jrates.products.flows.legs import Leg, UnitLegs
from jrates.products.flows.observations import Observations
from jrates.products.flows.overnight import observe

_YEAR = np.timedelta64(365, "D")


class OptionLeg(NamedTuple):
    """One strip of options in a product."""

    name: str
    sign: int
    """+1 for calls on the rate, -1 for puts."""
    held: int = 1
    strike: str = "rate"
    digital: bool = False


@dataclass(frozen=True)
class Caplets:
    """Options on the rates of `coupons[coupon]`, paid with those coupons."""

    surface: str
    coupons: Coupons
    expiry: Floats
    """For each of `coupons`, as is `time`: see `Options`."""
    time: Floats
    coupon: Ints
    strike: Floats
    sign: int
    digital: bool

    def __len__(self) -> int:
        return len(self.coupon)

    @property
    def batch_key(self) -> tuple[str, ...]:
        return (self.surface, *self.coupons.batch_key, *["digital"] * self.digital)

    @property
    def last_date(self) -> Dates:
        return self.coupons.last_date[self.coupon]

    @property
    def accrued(self) -> Floats:
        return np.zeros(len(self))

    def facts(self) -> dict[str, NDArray[Any]]:
        return {name: column[self.coupon] for name, column in self.coupons.facts().items()}


def cap_resolver(
    *sides: OptionLeg,
) -> Callable[[Trades, Index, TradeConventions, ReferenceData, Faults], list[Leg]]:
    return partial(_resolve, sides)


def _resolve(
    sides: tuple[OptionLeg, ...],
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    surface = (
        reference.model(index, conventions)
        if conventions.model
        else reference.surface("cap", index)
    )
    asof = reference.asof
    forecast = reference.forecast_curve(index)
    discount = reference.discount_curve(index, conventions)
    if conventions.in_arrears and not index.overnight:
        raise InputError("a cap on a term rate cannot be set in arrears")
    life = trade_dates(trades, index, conventions, reference, faults)
    schedule = (
        conventions.cap_frequency or conventions.float_frequency,
        conventions.float_day_count,
        conventions,
        reference,
    )
    whole = ~trades.start.blank | index.overnight
    if conventions.first_period is not None:
        whole[:] = conventions.first_period

    legs = []
    for first_period in np.unique(whole).tolist():
        rows = np.flatnonzero(whole == first_period)
        some, periods = trades[rows], unpaid_periods(life.take(rows), *schedule, first_period)
        rates = observe(periods.accruals, index, conventions, reference)
        require_fixings(rates, periods, index, faults.take(rows))
        coupons = floating_coupons(periods.accruals, rates, discount, forecast, asof)
        if conventions.model:
            require_plain(coupons)
        floating = strips_of(coupons, periods)
        annuity = strips_of(fixed_coupons(periods.accruals, discount, asof), periods)
        legs.append(Leg("par", floating, rows, periods.of_trade, None, floating=1.0))
        legs.append(Leg("par", annuity, rows, periods.of_trade, None, 1.0, some.spread, 1.0))

        for side in sides:
            strike = (
                some.rate if side.strike == "rate" else some.number(side.strike)
            ) - some.spread
            example, strip = distinct(periods.of_trade, strike)
            owner, entry = floating.entries(periods.of_trade[example])
            coupon, scale = floating.payoff[entry], floating.weight[entry]
            times = _option_times(periods.accruals, rates, index, asof)
            caplets = Caplets(
                surface, coupons, *times, coupon, strike[example][owner], side.sign, side.digital
            )
            unit_legs = UnitLegs(caplets, owner, np.arange(len(owner)), len(example), scale)
            leg = Leg(side.name, unit_legs, rows, strip, side.held * some.notional)
            legs.append(replace(leg, rate=some.number("payout")) if side.digital else leg)
    return legs


def _option_times(
    accruals: Accruals, rates: Observations, index: Index, asof: np.datetime64
) -> tuple[Floats, Floats]:
    """When each rate is known, and the time over which its variance builds.

    The vol of a compounded rate decays linearly through its period (Lyashenko and Mercurio, 2019).
    """
    if not index.overnight:
        expiry = np.where(rates.slope > 0, (rates.fixing_date - asof) / _YEAR, 0.0)
        return expiry, expiry
    start, end = (accruals.start - asof) / _YEAR, (accruals.end - asof) / _YEAR
    before, left = np.maximum(start, 0), np.maximum(end, 0)
    time = before + (left - before) ** 3 / (3 * (end - start) ** 2)
    return left, np.where(rates.slope > 0, time, 0.0)
