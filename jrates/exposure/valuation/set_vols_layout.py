"""Finding the swaps and fixed payments by which each netting set's vol is calibrated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from jrates.arrays import Ints
from jrates.dates import year_fraction
from jrates.exposure.flow_layout import Holdings
from jrates.exposure.set_vols import Periods, SetVols, Source
from jrates.exposure.timeline import ROUND, Timeline
from jrates.numerics.programs.padding import pad, pad_with_first, padded_size
from jrates.products.booking.reference_data import ReferenceData, surface_name

_FIRST_EXPIRY = 7 / 365
_LEAP_CYCLE = np.array(["2001-01-01", "2005-01-01"], "datetime64[D]")


def swaption_source(name: str, currency: int, reference: ReferenceData) -> Source:
    """For the swaptions on an index. Its number of periods is still to be set."""
    index = reference.catalogue.index(name)
    step = index.conventions.fixed_frequency
    period = step.months / 12 + step.days / 365.25 if step else 1.0
    year = year_fraction(index.conventions.fixed_day_count, _LEAP_CYCLE[:1], _LEAP_CYCLE[1:])[0] / 4
    curves = reference.discount_curve(index, index.conventions), reference.forecast_curve(index)
    return Source(
        surface_name("swaption", name), currency, *curves, period, float(period * year), 0
    )


def set_vols(
    held: Holdings,
    trade: Ints,
    group: Ints,
    sets: int,
    sources: Sequence[Source],
    timeline: Timeline,
    reference: ReferenceData,
) -> SetVols | None:
    """`trade` is that of each holder, and `group` the set of each trade.

    A swap counts on the swaptions of its own index or, for want of any, on its currency's first
    source. Floating-rate loans and basis swaps hardly move with the level of rates, and do not
    count. The result is None if nothing does.
    """
    facts = held.facts
    part = held.holder * (facts.currency.max(initial=0) + 1) + facts.currency

    def total(values: Any) -> Any:
        return np.bincount(part, values)[part]

    notional = held.weight * facts.notional
    begins, ends = timeline.years(facts.begins), timeline.years(facts.ends)
    area = notional * (np.maximum(ends, 0) - np.maximum(begins, 0))
    net, gross = total(area), total(abs(area))
    swap = (abs(net) > gross / 2) & (total(facts.principal & (held.weight != 0)) == 0)
    fixed, side = gross == 0, np.sign(net) * swap
    start = np.where(swap, begins, 0.0)
    end = np.where(swap, ends, timeline.years(facts.payment))

    source = np.full(len(part), -1)
    for k, each in reversed(list(enumerate(sources))):
        source[facts.currency == each.currency] = k
    for k, each in enumerate(sources):
        if each.forecast_curve in reference.curves:
            source[total(facts.forecast == reference.curves.index(each.forecast_curve)) > 0] = k
    kept = np.flatnonzero((swap | fixed) & (source >= 0) & (end > start))
    if not len(kept):
        return None
    used, source = np.unique(source[kept], return_inverse=True)

    middles = (timeline.looks.low + timeline.looks.high - 1) / 2 / 365
    expiries, expiry = np.unique(np.maximum(middles, _FIRST_EXPIRY), return_inverse=True)
    expiries = np.pad(expiries, (0, -len(expiries) % (2 * ROUND)), "edge")
    owner, years = trade[held.holder[kept]], np.column_stack([start[kept], end[kept]])
    cells = (source * sets + group[owner])[:, None] * (len(expiries) + 1)
    size = padded_size(len(kept), 1024, steps=2)
    sizes = side * notional, fixed * abs(held.weight), side * held.weight
    columns: Any = (
        *(pad(x, size) for x in (held.coupon[kept], owner, *(x[kept] for x in sizes))),
        pad_with_first(years, size).T,
        pad(cells + np.searchsorted(expiries, years), size).T,
    )
    counted = tuple(
        replace(sources[k], periods=padded_size(int(years.max() / sources[k].period) + 1, 16, 2))
        for k in used
    )
    return SetVols(Periods(*columns), cast(Any, expiries), cast(Any, expiry), counted, sets)
