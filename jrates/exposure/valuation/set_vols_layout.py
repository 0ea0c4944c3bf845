"""Finding the swaps and fixed payments by which each netting set's vol is calibrated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jrates.arrays import Bools, Floats, Ints
from jrates.dates import year_fraction
from jrates.exposure.paths.timeline import STEP_MULTIPLE, Timeline
from jrates.exposure.valuation.coupon_layout import CouponHoldings
from jrates.exposure.valuation.set_vols import RateSpans, SetVols, SwaptionSource
from jrates.numerics.programs.indexing import on_device
from jrates.numerics.programs.padding import pad, pad_with_first, padded_size
from jrates.products.booking.reference_data import ReferenceData, surface_name

_FIRST_EXPIRY = 7 / 365
_LEAP_CYCLE = np.array(["2001-01-01", "2005-01-01"], "datetime64[D]")
"""Four years, over which a day count gives its mean year fraction."""


def swaption_source(index_name: str, currency: int, reference: ReferenceData) -> SwaptionSource:
    """Return the source for the swaptions on an index. Its number of periods is still to be set."""
    index = reference.catalogue.index(index_name)
    frequency, day_count = index.conventions.fixed_frequency, index.conventions.fixed_day_count
    period = frequency.months / 12 + frequency.days / 365.25 if frequency else 1.0
    fraction_a_year = year_fraction(day_count, _LEAP_CYCLE[:1], _LEAP_CYCLE[1:])[0] / 4
    return SwaptionSource(
        surface=surface_name("swaption", index_name),
        currency=currency,
        discount_curve=reference.discount_curve(index, index.conventions),
        forecast_curve=reference.forecast_curve(index),
        period=period,
        fraction=float(period * fraction_a_year),
        periods=0,
    )


def lay_out_set_vols(
    holdings: CouponHoldings,
    sources: Sequence[SwaptionSource],
    timeline: Timeline,
    reference: ReferenceData,
    *,
    trade: Ints,
    netting_set: Ints,
    sets: int,
) -> SetVols | None:
    """Return the calibration of the netting sets' vols, or None if no coupon counts towards it.

    Swaps and fixed payments count. Floating-rate loans and basis swaps hardly move with the level
    of rates, and do not.

    Args:
        trade: `[n_holders]`, the trade of each holder.
        netting_set: `[n_trades]`, the set of each trade.
        sets: the number of sets, with padding.
    """
    coupons = holdings.details
    notional = holdings.weight * coupons.floating_notional
    starts, ends = timeline.years(coupons.accrual_start), timeline.years(coupons.accrual_end)
    area = notional * (np.maximum(ends, 0) - np.maximum(starts, 0))
    net, gross = _holder_total(holdings, area), _holder_total(holdings, abs(area))
    principals = _holder_total(holdings, coupons.is_principal & (holdings.weight != 0))
    is_swap, is_fixed = (abs(net) > gross / 2) & (principals == 0), gross == 0
    payer_sign = np.sign(net) * is_swap
    start = np.where(is_swap, starts, 0.0)
    end = np.where(is_swap, ends, timeline.years(coupons.payment))

    source = _source_of(holdings, sources, reference)
    counted = np.flatnonzero((is_swap | is_fixed) & (source >= 0) & (end > start))
    if not len(counted):
        return None
    used, source = np.unique(source[counted], return_inverse=True)

    expiries, expiry_of_step = _expiries(timeline)
    span_trade = trade[holdings.holder[counted]]
    years = np.column_stack([start[counted], end[counted]])
    first_cell = (source * sets + netting_set[span_trade])[:, None] * (len(expiries) + 1)
    size = padded_size(len(counted), 1024, steps=2)
    spans = on_device(
        RateSpans,
        amount=pad(holdings.coupon[counted], size),
        trade=pad(span_trade, size),
        notional=pad((payer_sign * notional)[counted], size),
        notional_per_value=pad((is_fixed * abs(holdings.weight))[counted], size),
        payer_weight=pad((payer_sign * holdings.weight)[counted], size),
        years=pad_with_first(years, size).T,
        cells=pad(first_cell + np.searchsorted(expiries, years), size).T,
    )
    return on_device(
        SetVols,
        spans=spans,
        expiries=expiries,
        expiry_of_step=expiry_of_step,
        sources=tuple(_long_enough(sources[k], years.max()) for k in used),
        sets=sets,
    )


def _holder_total(holdings: CouponHoldings, values: Floats | Bools) -> Floats:
    """Return, for each holding, the sum of `values` over its holder's holdings in its currency."""
    currency = holdings.details.currency
    key = holdings.holder * (currency.max(initial=0) + 1) + currency
    return np.asarray(np.bincount(key, values)[key], float)


def _source_of(
    holdings: CouponHoldings, sources: Sequence[SwaptionSource], reference: ReferenceData
) -> Ints:
    """Return each holding's source: that of its swap's index, else its currency's first, or -1."""
    coupons, chosen = holdings.details, np.full(len(holdings.holder), -1)
    for k, source in reversed(list(enumerate(sources))):
        chosen[coupons.currency == source.currency] = k
    for k, source in enumerate(sources):
        if source.forecast_curve in reference.curves:
            on_index = coupons.forecast_curve == reference.curves.index(source.forecast_curve)
            chosen[_holder_total(holdings, on_index) > 0] = k
    return chosen


def _expiries(timeline: Timeline) -> tuple[Floats, Ints]:
    """Return the padded years at which sets are calibrated, and the place of each step's.

    The two ends of a margin period count the same payments, and so share an expiry.
    """
    years = (timeline.points.paid_by + timeline.points.owed_from - 1) / 2 / 365
    expiries, expiry_of_step = np.unique(np.maximum(years, _FIRST_EXPIRY), return_inverse=True)
    return np.pad(expiries, (0, -len(expiries) % (2 * STEP_MULTIPLE)), "edge"), expiry_of_step


def _long_enough(source: SwaptionSource, years: float) -> SwaptionSource:
    return replace(source, periods=padded_size(int(years / source.period) + 1, 16, steps=2))
