"""The floating leg that swaps and notes share."""

from dataclasses import replace

import numpy as np

from jrates.arrays import Floats
from jrates.dates import year_fraction
from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.accruals import Schedules
from jrates.products.flows.coupons import (
    Convexity,
    fixed_coupons,
    floating_coupons,
    held,
    require_fixings,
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


def floating_strips(
    periods: Schedules,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
    discount: str,
    compounded_spread: Floats | None = None,
) -> list[LegRef]:
    """The coupons of `periods`. An interpolated stub is split between two indices.

    `compounded_spread` is, for each trade, what is added to every reset before they compound.
    """
    if resets_within_periods(index, conventions) and len(periods.owner):
        periods, rates = compounded_resets(
            periods, index, conventions, reference, compounded_spread
        )
        require_fixings(rates, periods, index, faults)
        return [_coupons(periods, rates, index, reference, discount)]
    found = []
    for part, share in _shares(periods, index, conventions, reference):
        rates, ours = observe(periods.accruals, part, conventions, reference), periods
        if share is not None:
            rates, kept = rates.scaled(share), share[periods.period] > 0
            left = None if periods.outstanding is None else periods.outstanding[kept]
            ours = periods._replace(
                owner=periods.owner[kept], period=periods.period[kept], outstanding=left
            )
        require_fixings(rates, ours, part, faults)
        curve = reference.forecast_curve(part)
        coupons = floating_coupons(periods.accruals, rates, discount, curve, reference.asof)
        found.append(
            held(replace(coupons, convexity=_convexity(rates, part, conventions, reference)), ours)
        )
    return found


def spread_strips(
    periods: Schedules,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    discount: str,
) -> list[LegRef]:
    """What a spread of one adds to the floating leg: its annuity, and under flat compounding the
    interest that it earns at the index."""
    unit_legs = [held(fixed_coupons(periods.accruals, discount, reference.asof), periods)]
    if conventions.compounding not in ("flat", "straight") or not len(periods.owner):
        return unit_legs
    if index.overnight and not _against_term_rate(conventions, reference):
        raise InputError(
            f"compounding a spread with an overnight rate, {index.name}, is not supported"
        )
    if not resets_within_periods(index, conventions):
        return unit_legs
    if conventions.compounding == "straight":
        raise InputError("straight compounding is supported on fixed-for-floating swaps only")
    periods, rates = interest_on_spread(periods, index, conventions, reference)
    return [*unit_legs, _coupons(periods, rates, index, reference, discount)]


def _against_term_rate(conventions: TradeConventions, reference: ReferenceData) -> bool:
    """Whether the trade has another leg, on a term rate, that `compounding` may be meant for."""
    return (
        conventions.against is not None
        and not reference.catalogue.index(conventions.against).overnight
    )


def _coupons(
    periods: Schedules, rates: Observations, index: Index, reference: ReferenceData, discount: str
) -> LegRef:
    curve = reference.forecast_curve(index)
    return held(floating_coupons(periods.accruals, rates, discount, curve, reference.asof), periods)


def _shares(
    periods: Schedules, index: Index, conventions: TradeConventions, reference: ReferenceData
) -> list[tuple[Index, Floats | None]]:
    """How much of each period's rate is each index's: linearly in days, and flat outside."""
    if not conventions.interpolate_stub or index.overnight:
        return [(index, None)]
    family, start = index.name.rpartition("-")[0], periods.accruals.start
    known = map(
        reference.catalogue.index, dict.fromkeys((*reference.curves, *reference.forecasting))
    )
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


def _convexity(
    rates: Observations, index: Index, conventions: TradeConventions, reference: ReferenceData
) -> Convexity | None:
    early, quanto = (
        conventions.in_arrears and not index.overnight,
        conventions.fx_vol * conventions.correlation,
    )
    if not early and not quanto:
        return None
    ahead = rates.slope > 0
    expiry = np.where(ahead, (rates.fixing_date - reference.asof).astype(float) / 365, 0.0)
    fraction = year_fraction(index.day_count, rates.start, rates.end) * early
    return Convexity(reference.surface("cap", index), expiry, fraction, quanto)
