"""Caps, floors, collars and digitals: options on the floating rate of each period."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats, Ints
from jrates.errors import InputError
from jrates.grouping import distinct
from jrates.products.booking.batch import Batch, Contract
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import (
    Schedules,
    TradeDates,
    trade_dates,
    unpaid_periods,
)
from jrates.products.flows.coupons import (
    Coupons,
    annuity,
    floating_coupons,
    require_fixings,
    require_plain,
    unit_legs_of,
)
from jrates.products.flows.legs import Leg, LegRef
from jrates.products.flows.observations import Observations
from jrates.products.flows.overnight import observe

_YEAR = np.timedelta64(365, "D")


class OptionLeg(NamedTuple):
    """One leg of options in a product, such as the sold floor of a collar."""

    name: str
    sign: int
    """+1 for calls on the rate, -1 for puts."""
    position: int = 1
    """+1 if the trade's holder has bought the options, -1 if it has sold them."""
    strike: str = "rate"
    """The column that gives the strike."""
    digital: bool = False

    def strikes(self, trades: Trades) -> Floats:
        """Return each trade's strike on the rate without its spread, `[n_trades]`."""
        strike = trades.rate if self.strike == "rate" else trades.number(self.strike)
        return strike - trades.spread

    def leg(self, options: LegRef, trades: Trades) -> Leg:
        """Return the leg in which each trade holds its options. A digital pays its `payout`."""
        payout = trades.number("payout") if self.digital else 1.0
        return options.leg(self.name, notional=self.position * trades.notional, rate=payout)


@dataclass(frozen=True)
class Caplets:
    """Options on the rates of `coupons[coupon]`, paid with those coupons."""

    surface: str
    """The name of the caplet vols, or of the short-rate model, that values them."""
    coupons: Coupons
    expiry: Floats
    """The years until each coupon's rate is known, `[n_coupons]`."""
    time: Floats
    """The years over which each coupon's rate gathers variance, `[n_coupons]`."""
    coupon: Ints
    """The coupon of each caplet, `[n_caplets]`."""
    strike: Floats
    """The strike of each caplet, `[n_caplets]`, as a decimal."""
    sign: int
    """+1 for caplets, -1 for floorlets."""
    digital: bool

    def __len__(self) -> int:
        return len(self.coupon)

    @property
    def pricer_key(self) -> tuple[str, ...]:
        """The vols, the kind of coupon, and whether the options are digital."""
        return (self.surface, *self.coupons.pricer_key, *["digital"] * self.digital)

    @property
    def surfaces(self) -> tuple[str, ...]:
        """The caplet vols or the model, and any vols that the coupons read."""
        return (self.surface, *self.coupons.surfaces)

    @property
    def last_date(self) -> Dates:
        """The last date of each caplet's coupon."""
        return self.coupons.last_date[self.coupon]

    @property
    def accrued(self) -> Floats:
        """Zeros, since an option accrues nothing."""
        return np.zeros(len(self))

    def facts(self) -> dict[str, NDArray[Any]]:
        """Return the dates and year fraction of each caplet's coupon."""
        return {name: column[self.coupon] for name, column in self.coupons.facts().items()}


def resolve_caps(batch: Batch, *, option_legs: tuple[OptionLeg, ...]) -> list[Leg]:
    """Return the legs of caps, floors or collars. The par rate is that of the swap underneath.

    By default a cap on a term rate with no `start` leaves out its first period, which has fixed.
    """
    contract = batch.contract
    index, conventions = contract.index, contract.conventions
    if contract.parameters.model:
        surface = contract.short_rate_model
    else:
        surface = contract.reference.surface("cap", index)
    curve, discount = contract.forecast_curve, contract.discount_curve
    if conventions.in_arrears and not index.overnight:
        raise InputError("a cap on a term rate cannot be set in arrears")
    dates = trade_dates(batch)
    has_first = ~batch.trades.start.blank | index.overnight
    if conventions.first_period is not None:
        has_first[:] = conventions.first_period

    legs = []
    for first_period in np.unique(has_first).tolist():
        rows = np.flatnonzero(has_first == first_period)
        trades = batch.trades[rows]
        periods = caplet_periods(dates.take(rows), contract, first_period=first_period)
        rates = observe(periods.accruals, contract)
        require_fixings(rates, periods, index, batch.faults.take(rows))
        coupons = floating_coupons(periods.accruals, rates, discount, curve, contract.asof)
        if contract.parameters.model:
            require_plain(coupons)
        floating, fixed = unit_legs_of(coupons, periods), annuity(periods, discount, contract.asof)
        alike = [floating.par_leg(floating=1.0), fixed.par_leg(floating=trades.spread, annuity=1.0)]
        for option_leg in option_legs:
            caplets = _caplets(floating, option_leg, trades, surface, contract)
            alike.append(option_leg.leg(caplets, trades))
        legs += [leg.renumbered(rows) for leg in alike]
    return legs


def caplet_periods(dates: TradeDates, contract: Contract, *, first_period: bool) -> Schedules:
    """Return the periods of caps that are yet to be paid, with or without each one's first."""
    conventions = contract.conventions
    frequency = conventions.cap_frequency or conventions.float_frequency
    return unpaid_periods(
        dates, frequency, conventions.float_day_count, contract, first_period=first_period
    )


def _caplets(
    floating: LegRef, option_leg: OptionLeg, trades: Trades, surface: str, contract: Contract
) -> LegRef:
    """Return an option on each of the `floating` coupons, for each distinct schedule and strike."""
    strike = option_leg.strikes(trades)
    example, unit_leg = distinct(floating.unit_leg, strike)
    unit_legs = floating.unit_legs.take(floating.unit_leg[example])
    coupons = cast(Coupons, unit_legs.payoffs)
    expiry, time = _option_times(coupons, contract)
    caplets = Caplets(
        surface=surface,
        coupons=coupons,
        expiry=expiry,
        time=time,
        coupon=unit_legs.payoff,
        strike=strike[example][unit_legs.row],
        sign=option_leg.sign,
        digital=option_leg.digital,
    )
    return LegRef(replace(unit_legs, payoffs=caplets, payoff=np.arange(len(caplets))), unit_leg)


def _option_times(coupons: Coupons, contract: Contract) -> tuple[Floats, Floats]:
    """Return the years until each rate is known, and those over which its variance builds.

    The vol of a compounded rate decays linearly through its period (Lyashenko and Mercurio, 2019),
    so that for a period from `s > 0` to `e` the second is `s + (e - s) / 3`.
    """
    accruals, rates, asof = (
        coupons.accruals,
        cast(Observations, coupons.observations),
        contract.asof,
    )
    if not contract.index.overnight:
        expiry = np.where(rates.slope > 0, (rates.fixing_date - asof) / _YEAR, 0.0)
        return expiry, expiry
    start, end = (accruals.start - asof) / _YEAR, (accruals.end - asof) / _YEAR
    before, left = np.maximum(start, 0), np.maximum(end, 0)
    time = before + (left - before) ** 3 / (3 * (end - start) ** 2)
    return left, np.where(rates.slope > 0, time, 0.0)
