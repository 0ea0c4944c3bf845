"""Futures on term and overnight rates. They are margined, so their value is not discounted."""

from dataclasses import replace
from typing import Any

import numpy as np

from jrates.arrays import Dates, Floats
from jrates.dates import add_months, third_wednesday
from jrates.errors import Faults
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import single_periods, trade_dates
from jrates.products.flows.coupons import (
    Coupons,
    fixed_coupons,
    floating_coupons,
    held,
    require_fixings,
)
from jrates.products.flows.legs import Leg
from jrates.products.flows.overnight import observe

_NODES, _WEIGHTS = (x / 2 for x in np.polynomial.legendre.leggauss(16))


def resolve_futures(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """On an overnight index, a contract of one month averages and any other compounds."""
    months = np.where(
        trades.end.blank, 3 if index.overnight else index.tenor.months, trades.end.months
    )
    life = trade_dates(trades, index, conventions, reference, faults)
    start, end = life.start, np.where(trades.end.blank, add_months(life.start, months), life.end)
    imm = (
        (start == third_wednesday(start))
        & np.isnat(trades.end.date)
        & (months > 0)
        & index.overnight
    )
    first = start.astype("datetime64[M]").astype("datetime64[D]")
    start = np.where(imm & (months == 1), first, start)
    end = np.where(imm, np.where(months == 1, add_months(first, 1), third_wednesday(end)), end)
    if not index.overnight:
        start = conventions.calendar.adjust(start, conventions.roll)
        end = index.maturity(start)
    monthly = index.overnight & ((end - start).astype(int) <= 31)
    averaged = (
        np.full(len(trades), conventions.averaging)
        if "averaging" in conventions.overridden
        else monthly
    )

    legs = []
    for averaging in np.unique(averaged).tolist():
        rows = np.flatnonzero(averaged == averaging)
        own = replace(conventions, averaging=averaging)
        found = _legs(
            trades[rows], start[rows], end[rows], index, own, reference, faults.take(rows)
        )
        legs += [replace(leg, trade=rows[leg.trade]) for leg in found]
    return legs


def _legs(
    trades: Trades,
    start: Dates,
    end: Dates,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    asof, curve = reference.asof, reference.forecast_curve(index)
    periods = single_periods(
        start, end, end if index.overnight else start, index.day_count, reference
    )
    accruals, rates = periods.accruals, observe(periods.accruals, index, conventions, reference)
    require_fixings(rates, periods, index, faults)
    days = (accruals.end - accruals.start).astype(float)
    size = np.where(
        days > 27, np.rint(days / (365.25 / 12)) / 12, days / 360
    )  # 25 a bp on a million

    def margined(coupons: Coupons, **amounts: Any) -> Coupons:
        today = replace(accruals, payment=np.full(len(days), asof))
        return replace(coupons, accruals=today, accrued=0 * days, **amounts)

    unit = held(margined(fixed_coupons(accruals, curve, asof), fixed=size), periods)
    floating = margined(floating_coupons(accruals, rates, curve, curve, asof), floating=size)
    adjusted, shift = floating, np.zeros(len(days))
    drift = _drift(accruals.start, accruals.end, index, conventions, asof) * (rates.slope > 0)
    if conventions.averaging:
        shift = drift / accruals.fraction()
    else:
        growth = np.expm1(drift)
        adjusted = replace(floating, floating=size * (1 + growth))
        shift = growth / accruals.fraction()
    adjusted = replace(adjusted, fixed=size * shift)

    notional, given = trades.direction * trades.notional, trades.number("convexity")
    modelled, given = np.isnan(given) * 1.0, np.nan_to_num(given)
    legs = [unit.leg("fixed", -notional, trades.rate - given, given, annuity=1.0)]
    for coupons, share in ((adjusted, modelled), (floating, 1 - modelled)):
        if len(rows := np.flatnonzero(share)):
            whole = held(coupons, periods)
            leg = whole._replace(unit_leg=whole.unit_leg[rows]).leg(
                "floating", notional[rows], floating=1.0
            )
            legs.append(replace(leg, trade=rows))
    return legs


def _drift(
    start: Dates, end: Dates, index: Index, conventions: TradeConventions, asof: np.datetime64
) -> Floats:
    """Under Hull and White, how far the expected log growth exceeds the forward's; for a
    compounded rate, the log of the expected growth."""
    s, e = (np.maximum((dates - asof).astype(float) / 365, 0)[:, None] for dates in (start, end))
    a = conventions.mean_reversion

    def b(t: Floats) -> Floats:
        return -np.expm1(-a * t) / a if a else t

    def integral(f: Floats, length: Floats) -> Floats:
        return (f * length) @ _WEIGHTS

    before, within = s * (0.5 + _NODES), (e - s) * (0.5 + _NODES)
    loading, discount = b(e - before) - b(s - before), b(s - before)
    variance, covariance = integral(loading**2, s), integral(loading * discount, s)
    inside = integral(b(within) ** 2, e - s) * index.overnight
    return conventions.convexity_vol**2 * (
        covariance + (variance + inside) / (2 if conventions.averaging else 1)
    )
