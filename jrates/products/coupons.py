"""The payoff that all linear products are made of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats
from jrates.errors import Faults
from jrates.products.accruals import Accruals, Schedules
from jrates.products.indices import Index
from jrates.products.legs import Payoffs, Strips
from jrates.products.observations import Observations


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

    def __len__(self) -> int:
        return len(self.accrued)

    @property
    def last_date(self) -> Dates:
        if self.observations is None:
            return self.accruals.payment
        return np.maximum(self.accruals.payment, self.observations.end)

    @property
    def variant(self) -> tuple[str, ...]:
        return ()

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


def strips_of(payoffs: Payoffs, schedules: Schedules) -> Strips:
    """Sum payoffs, one for each distinct period, over each schedule."""
    return Strips(payoffs, schedules.owner, schedules.member, schedules.size)


def require_fixings(rates: Observations, periods: Schedules, index: Index, faults: Faults) -> None:
    """Fault each trade that needs a past fixing which was not given."""
    if np.isnat(rates.missing).all():
        return
    first = np.full(periods.size, np.datetime64("NaT", "D"))
    np.fmin.at(first, periods.owner, rates.missing[periods.member])
    missing = first[periods.of_trade]
    faults.add(
        ~np.isnat(missing),
        lambda i: f"the {index.name} fixing of {missing[i]} is missing from the market's fixings",
    )
