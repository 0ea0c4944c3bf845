"""The payoff that all linear products are made of."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats, Ints
from jrates.dates import DayCount
from jrates.errors import Faults, InputError
from jrates.products.booking.indices import Index
from jrates.products.flows.accruals import Accruals, Schedules
from jrates.products.flows.legs import LegRef, Payoffs, UnitLegs
from jrates.products.flows.observations import DailyFixings, Observations


class Exchange(NamedTuple):
    """A factor for each coupon: the product along its row of forward FX rates to some `powers`.

    The powers of a row, whose last date is the spot date, sum to zero.
    """

    pair: str
    base_curve: str
    quote_curve: str
    dates: Dates
    powers: Floats


class Convexity(NamedTuple):
    """A rate's adjustment for being paid as soon as it fixes, or in another currency."""

    surface: str
    expiry: Floats
    early: Floats
    """The year fraction by which it is paid early."""
    quanto: float
    """The vol of the FX rate, times its correlation with the rate."""


@dataclass(frozen=True)
class Coupons:
    """Payments of `(fixed + floating * L) / (1 + deflator * L)`, for an observed rate `L`.

    The deflator serves an FRA, which pays at the start of its period.
    """

    accruals: Accruals
    accrued: Floats
    discount_curve: str
    fixed: Floats | float = 0.0
    floating: Floats | float = 0.0
    deflator: Floats | float = 0.0
    forecast_curve: str | None = None
    observations: Observations | None = None
    exchange: Exchange | None = None
    convexity: Convexity | None = None

    def __len__(self) -> int:
        return len(self.accrued)

    @property
    def last_date(self) -> Dates:
        if self.observations is None:
            return self.accruals.payment
        return np.maximum(self.accruals.payment, self.observations.end)

    @property
    def batch_key(self) -> tuple[str, ...]:
        parts = self.observations and self.observations.parts
        flags = (
            parts and ("averaged" if parts.averaged else "compounded"),
            self.exchange and self.exchange.pair,
            self.convexity and self.convexity.surface,
        )
        return tuple(flag for flag in flags if flag)

    def take(self, rows: Ints) -> Coupons:
        return _take(self, rows)

    def facts(self) -> dict[str, NDArray[Any]]:
        facts = {
            "accrual_start": self.accruals.start,
            "accrual_end": self.accruals.end,
            "payment_date": self.accruals.payment,
            "year_fraction": self.accruals.fraction(),
        }
        if self.observations is None:
            return facts
        return facts | {"fixing_date": self.observations.fixing_date}


def fixed_coupons(accruals: Accruals, discount_curve: str, asof: np.datetime64) -> Coupons:
    """Coupons at a rate of one."""
    return Coupons(accruals, accruals.fraction(asof), discount_curve, fixed=accruals.fraction())


def floating_coupons(
    accruals: Accruals,
    rates: Observations,
    discount_curve: str,
    forecast_curve: str,
    asof: np.datetime64,
) -> Coupons:
    """Coupons at the observed rates."""
    return Coupons(
        accruals,
        accruals.fraction(asof) * rates.so_far,
        discount_curve,
        floating=accruals.fraction(),
        forecast_curve=forecast_curve,
        observations=rates,
    )


def strips_of(payoffs: Payoffs, schedules: Schedules) -> UnitLegs:
    """Sum payoffs, one for each distinct period, over each schedule."""
    return UnitLegs(
        payoffs, schedules.owner, schedules.period, schedules.size, schedules.outstanding
    )


def held(payoffs: Payoffs, schedules: Schedules) -> LegRef:
    return LegRef(strips_of(payoffs, schedules), schedules.of_trade)


def cash(dates: Dates, discount_curve: str, first_payment: np.datetime64) -> LegRef:
    """A payment of one on each trade's date, unless that is before `first_payment`."""
    days, strip = np.unique(dates, return_inverse=True)
    owner = np.flatnonzero(days >= first_payment)
    accruals = Accruals(days[owner], days[owner], days[owner], DayCount.ACT_365F)
    payments = Coupons(accruals, np.zeros(len(owner)), discount_curve, fixed=1.0)
    return LegRef(UnitLegs(payments, owner, np.arange(len(owner)), len(days)), strip)


def principal(periods: Schedules, discount_curve: str, payment: Dates | None = None) -> LegRef:
    """A payment of the outstanding notional for each period, by default with its coupon."""
    accruals = periods.accruals if payment is None else replace(periods.accruals, payment=payment)
    return held(
        Coupons(accruals, np.zeros(len(accruals.start)), discount_curve, fixed=1.0), periods
    )


def repayments(periods: Schedules, discount_curve: str) -> LegRef:
    """What is repaid at the end of each period."""
    whole = principal(periods, discount_curve)
    unit_legs, weight = whole.unit_legs, whole.unit_legs.weight
    repaid = weight - np.where(np.diff(unit_legs.row, append=-1) == 0, np.roll(weight, -1), 0.0)
    return whole._replace(unit_legs=replace(unit_legs, scale=repaid).only(repaid != 0))


def _take(value: Any, rows: Ints) -> Any:
    """Some rows of each array within `value`."""
    if isinstance(value, np.ndarray):
        return value[rows]
    if isinstance(value, dict):
        return {key: _take(item, rows) for key, item in value.items()}
    if isinstance(value, Coupons | Accruals):
        return replace(value, **_take(vars(value), rows))
    if isinstance(value, Observations | DailyFixings | Exchange | Convexity):
        own = {k: v for k, v in value._asdict().items() if k not in ("rates", "weight")}
        return value._replace(**_take(own, rows))
    return value


def require_plain(coupons: Coupons) -> None:
    """Refuse the coupons that a short-rate model cannot take as a pair of discount bonds."""
    if coupons.batch_key:
        raise InputError(
            "a short-rate model takes no averaged, lagged or converted coupons, "
            "and none that compound a term rate"
        )


def require_fixings(rates: Observations, periods: Schedules, index: Index, faults: Faults) -> None:
    """Fault each trade that needs a past fixing which was not given."""
    if not np.isnat(rates.missing).all():
        report_missing(first_missing(rates.missing, periods), index.name, faults)


def first_missing(missing: Dates, periods: Schedules) -> Dates:
    """For each trade, from the missing date, or NaT, of each period."""
    first = np.full(periods.size, np.datetime64("NaT", "D"))
    np.fmin.at(first, periods.owner, missing[periods.period])
    return first[periods.of_trade]


def report_missing(missing: Dates, name: str, faults: Faults) -> None:
    faults.add(
        ~np.isnat(missing),
        lambda i: f"the {name} fixing of {missing[i]} is missing from the market's fixings",
    )
