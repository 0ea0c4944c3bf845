"""The floating leg that swaps and notes share."""

from dataclasses import replace

import numpy as np

from jrates.arrays import Floats
from jrates.dates import year_fraction
from jrates.errors import Faults, InputError
from jrates.products.booking.batch import Contract
from jrates.products.booking.indices import Index
from jrates.products.flows.accruals import Schedules
from jrates.products.flows.coupons import (
    Convexity,
    Coupons,
    annuity,
    floating_coupons,
    require_fixings,
    unit_legs_of,
)
from jrates.products.flows.legs import LegRef
from jrates.products.flows.observations import Observations
from jrates.products.flows.overnight import observe
from jrates.products.flows.resets import (
    compounded_resets,
    interest_on_spread,
    resets_within_periods,
)

_STUB_SLACK_DAYS = 5


def floating_unit_legs(
    periods: Schedules,
    contract: Contract,
    discount: str,
    faults: Faults,
    compounded_spread: Floats | None = None,
) -> list[LegRef]:
    """Return the floating coupons of `periods`, as unit legs for each index that they observe.

    That is the contract's own index, and any others between which a stub is interpolated.

    Args:
        discount: the name of the discount curve.
        compounded_spread: what is added to every reset before they compound, `[n_trades]`.
    """
    if resets_within_periods(contract) and len(periods.owner):
        periods, rates = compounded_resets(periods, contract, compounded_spread)
        require_fixings(rates, periods, contract.index, faults)
        return [unit_legs_of(index_coupons(periods, rates, contract, discount), periods)]
    unit_legs = []
    for index, share in _index_shares(periods, contract):
        on_index = contract.on_index(index)
        rates, observing = observe(periods.accruals, on_index), periods
        if share is not None:
            rates, observing = rates.scaled(share), periods.take_entries(share[periods.period] > 0)
        require_fixings(rates, observing, index, faults)
        coupons = index_coupons(periods, rates, on_index, discount)
        coupons = replace(coupons, convexity=_convexity(rates, on_index))
        unit_legs.append(unit_legs_of(coupons, observing))
    return unit_legs


def spread_unit_legs(periods: Schedules, contract: Contract, discount: str) -> list[LegRef]:
    """Return what a spread of one adds to the floating leg.

    That is its annuity, and under flat compounding the interest that it earns at the index.
    """
    index, compounding = contract.index, contract.conventions.compounding
    unit_legs = [annuity(periods, discount, contract.asof)]
    if compounding not in ("flat", "straight") or not len(periods.owner):
        return unit_legs
    if index.overnight and not _against_term_rate(contract):
        raise InputError(
            f"compounding a spread with an overnight rate, {index.name}, is not supported"
        )
    if not resets_within_periods(contract):
        return unit_legs
    if compounding == "straight":
        raise InputError("straight compounding is supported on fixed-for-floating swaps only")
    periods, rates = interest_on_spread(periods, contract)
    return [*unit_legs, unit_legs_of(index_coupons(periods, rates, contract, discount), periods)]


def index_coupons(
    periods: Schedules, rates: Observations, contract: Contract, discount: str
) -> Coupons:
    """Return a coupon for each period, at `rates` on the curve of the contract's index."""
    return floating_coupons(
        periods.accruals, rates, discount, contract.forecast_curve, contract.asof
    )


def _against_term_rate(contract: Contract) -> bool:
    """Return whether the trade has another leg, on a term rate, that `compounding` may be for."""
    against = contract.conventions.against
    return against is not None and not contract.reference.catalogue.index(against).overnight


def _index_shares(periods: Schedules, contract: Contract) -> list[tuple[Index, Floats | None]]:
    """Return each index with its share of each period's rate, `[n_periods]`, or None for all.

    A stub is interpolated between the tenors linearly in days, and is flat outside them.
    """
    index, reference = contract.index, contract.reference
    if not contract.conventions.interpolate_stub or index.overnight:
        return [(index, None)]
    family, start = index.name.rpartition("-")[0], periods.accruals.start
    names = dict.fromkeys((*reference.curves, *reference.forecasting))
    known = map(reference.catalogue.index, names)
    indices = [i for i in known if i.name.rpartition("-")[0] == family and not i.overnight]
    if len(indices) < 2:
        raise InputError(f"an interpolated stub needs curves for two or more tenors of {family}")
    indices.sort(key=lambda i: (i.tenor.months, i.tenor.days))
    knots = np.array([(i.maturity(start) - start).astype(float) for i in indices])
    own = knots[indices.index(index)]
    days = (periods.accruals.end - start).astype(float)
    days = np.where(abs(days - own) > _STUB_SLACK_DAYS, days, own)
    passed = np.clip((days - knots[:-1]) / np.diff(knots, axis=0), 0, 1)
    shares = -np.diff(passed, axis=0, prepend=1, append=0)
    return [(i, share) for i, share in zip(indices, shares, strict=True) if share.any()]


def _convexity(rates: Observations, contract: Contract) -> Convexity | None:
    """Return the adjustment of a term rate in arrears or of a quanto, and otherwise None."""
    index, quanto = contract.index, contract.parameters.quanto
    paid_early = contract.conventions.in_arrears and not index.overnight
    if not paid_early and not quanto:
        return None
    years = (rates.fixing_date - contract.asof).astype(float) / 365
    return Convexity(
        surface=contract.reference.surface("cap", index),
        expiry=np.where(rates.slope > 0, years, 0.0),
        early=year_fraction(index.day_count, rates.start, rates.end) * paid_early,
        quanto=quanto,
    )
