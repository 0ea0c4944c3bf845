"""A term rate that is paid less often than it resets, and so compounds within each period.

With resets `L_i` for the year fractions `τ_i`, and a spread `s`, a period pays (ISDA, 2009):

    spread_exclusive   Π (1 + τ_i L_i) - 1 + s Σ τ_i
    straight           Π (1 + τ_i (L_i + s)) - 1
    flat               Π (1 + τ_i L_i) - 1 + s Σ τ_i Π_{j>i} (1 + τ_j L_j)
    average            Σ τ_i (L_i + s)
"""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from jrates.arrays import Floats, Ints
from jrates.dates import Stub, Tenor
from jrates.errors import InputError
from jrates.grouping import distinct
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.accruals import Accruals, Schedules, TradeDates, rolled_periods
from jrates.products.flows.observations import DailyFixings, Observations, term_rates


class _Resets(NamedTuple):
    """The resets of some coupons. Coupon `k` has those from `first[k]` up to `stop[k]`."""

    accruals: Accruals
    coupon: Ints
    first: Ints
    stop: Ints


def resets_within_periods(index: Index, conventions: TradeConventions) -> bool:
    """Whether a floating leg with these terms has several fixings of a term rate in a period."""
    if index.overnight or conventions.compounding == "none":
        return False
    return conventions.float_frequency is None or _days(conventions.float_frequency) > _days(
        index.tenor
    )


def compounded_resets(
    periods: Schedules,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    spread: Floats | None = None,
) -> tuple[Schedules, Observations]:
    """The schedules with a coupon of their own for each period, and the rate of each coupon.

    `spread`, one for each trade, is added to every reset before they compound.
    """
    if (
        conventions.in_arrears
        or conventions.interpolate_stub
        or conventions.fx_vol * conventions.correlation
    ):
        raise InputError(
            f"{index.name} compounds within each period, which is not supported in arrears, "
            "with an interpolated stub or as a quanto; "
            "for one fixing a period, set compounding to none"
        )
    spread = np.zeros(len(periods.of_trade)) if spread is None else spread
    example, periods = _unshared(periods, spread)
    resets = _resets(periods, index, conventions)
    rates = _reset_rates(resets, index, conventions, reference)
    added = spread[example][periods.owner][resets.coupon]
    rates = rates._replace(known=rates.known + added, so_far=rates.so_far + added)
    fraction = periods.accruals.fraction()
    return periods, _runs(
        rates, resets, resets.first, resets.stop, fraction, conventions, reference
    )


def interest_on_spread(
    periods: Schedules, index: Index, conventions: TradeConventions, reference: ReferenceData
) -> tuple[Schedules, Observations]:
    """For flat compounding: a coupon for each reset but a period's last, which pays what a spread
    of one on that reset earns at the later ones."""
    _, periods = _unshared(periods, np.zeros(len(periods.of_trade)))
    resets = _resets(periods, index, conventions)
    rates = _reset_rates(resets, index, conventions, reference)
    earning = np.flatnonzero(np.arange(len(resets.coupon)) + 1 < resets.stop[resets.coupon])
    coupon = resets.coupon[earning]
    periods = periods._replace(
        accruals=periods.accruals.take(coupon),
        owner=periods.owner[coupon],
        period=np.arange(len(coupon)),
        outstanding=None if periods.outstanding is None else periods.outstanding[coupon],
    )
    fraction = periods.accruals.fraction() / resets.accruals.fraction()[earning]
    interest = _runs(
        rates, resets, earning + 1, resets.stop[coupon], fraction, conventions, reference
    )
    return periods, interest._replace(so_far=np.zeros(len(coupon)))


def _days(tenor: Tenor) -> float:
    return tenor.months * 365.25 / 12 + tenor.days


def _unshared(periods: Schedules, key: Floats) -> tuple[Ints, Schedules]:
    """Schedules that share no period, and are apart for trades that differ in `key`; and a trade
    that holds each."""
    example, of_trade = distinct(periods.of_trade, key)
    old = periods.of_trade[example]
    bounds = np.searchsorted(periods.owner, np.arange(periods.size + 1))
    counts = np.diff(bounds)[old]
    owner = np.repeat(np.arange(len(old)), counts)
    entry = np.arange(len(owner)) + (bounds[old] - (np.cumsum(counts) - counts))[owner]
    return example, Schedules(
        accruals=periods.accruals.take(periods.period[entry]),
        owner=owner,
        period=np.arange(len(owner)),
        of_trade=of_trade,
        size=len(old),
        outstanding=None if periods.outstanding is None else periods.outstanding[entry],
        life=cast(TradeDates, periods.life).take(old),
    )


def _resets(periods: Schedules, index: Index, conventions: TradeConventions) -> _Resets:
    """Resets that fit a period evenly roll with the trade. Others run from each period's start."""
    paid, frequency, months = periods.accruals, conventions.float_frequency, index.tenor.months
    if months and (frequency is None or (frequency.months and frequency.months % months == 0)):
        stub = Stub.short_front if conventions.stub.is_front else Stub.short_back
        rolled = rolled_periods(
            cast(TradeDates, periods.life), index.tenor, replace(conventions, stub=stub)
        )
        paid_key = periods.owner.astype(np.int64) * 2**20 + paid.start.astype(np.int64)
        key = rolled.owner.astype(np.int64) * 2**20 + rolled.start.astype(np.int64)
        key = np.union1d(key, paid_key)
        coupon = np.searchsorted(paid_key, key, "right") - 1
        start = paid.start[coupon] + (key - paid_key[coupon]).astype("timedelta64[D]")
        within = (coupon >= 0) & (start < paid.end[coupon])
        coupon, start = coupon[within], start[within]
    else:
        spans = TradeDates(paid.start, paid.end, np.zeros(len(paid.start), bool))
        rolled = rolled_periods(
            spans, index.tenor, replace(conventions, stub=Stub.short_back, imm=False)
        )
        coupon, start = rolled.owner.astype(np.intp), rolled.start
    bounds = np.searchsorted(coupon, np.arange(len(paid.start) + 1))
    end = np.roll(start, -1)
    end[bounds[1:] - 1] = paid.end
    accruals = replace(paid.take(coupon), start=start, end=end)
    return _Resets(accruals, coupon, bounds[:-1], bounds[1:])


def _reset_rates(
    resets: _Resets, index: Index, conventions: TradeConventions, reference: ReferenceData
) -> Observations:
    if conventions.lookback or conventions.lockout:
        raise InputError(f"lookback and lockout are not for {index.name}")
    return term_rates(resets.accruals, index, conventions, reference)


def _runs(
    rates: Observations,
    resets: _Resets,
    first: Ints,
    stop: Ints,
    fraction: Floats,
    conventions: TradeConventions,
    reference: ReferenceData,
) -> Observations:
    """The interest on each run of resets, from `first` up to `stop`, as a rate over `fraction`."""
    averaged = conventions.averaging or conventions.compounding == "average"
    no_extra = np.zeros((len(first), 1), int)
    weight, elapsed = resets.accruals.fraction(), resets.accruals.fraction(reference.asof)

    def total(values: Floats) -> Floats:
        running = np.concatenate([[0.0], np.cumsum(values)])
        return running[stop] - running[first]

    earned = elapsed * rates.so_far
    earned = total(earned) if averaged else np.expm1(total(np.log1p(earned)))
    gaps = np.flatnonzero(np.append(~np.isnat(rates.missing), True))
    gap, no_date = gaps[np.searchsorted(gaps, first)], np.datetime64("NaT", "D")
    last, time = stop - 1, total(elapsed)
    return Observations(
        known=np.zeros(len(first)),
        slope=(rates.slope[last] > 0).astype(float),
        start=rates.end[last],
        end=rates.end[last],
        fixing_date=rates.fixing_date[last],
        so_far=earned / np.where(time > 0, time, 1.0),
        missing=np.where(gap < stop, np.append(rates.missing, no_date)[gap], no_date),
        parts=DailyFixings(
            rates, weight, averaged, first, stop, no_extra, 0.0 * no_extra, fraction
        ),
    )
