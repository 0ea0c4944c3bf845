"""Laying the coupons of some legs out on a timeline."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from jrates.arrays import Bools, Dates, Floats, Ints
from jrates.exposure.features import Memory, bond_nodes, bond_weights, spaced
from jrates.exposure.flows import LOCAL_NODES, Amounts, Flows, Terms
from jrates.exposure.timeline import Timeline
from jrates.market.curve import years_between
from jrates.numerics.chebyshev import interpolation
from jrates.numerics.indexing import on_device
from jrates.numerics.padding import joined, pad, padded_size
from jrates.pricing.assembly import Assembly
from jrates.pricing.coupons import CouponPricer
from jrates.pricing.curve_dates import CurveDates
from jrates.pricing.layout import QUOTES
from jrates.products.context import Context
from jrates.products.coupons import Coupons
from jrates.products.legs import Leg

LAYOUT = QUOTES._replace(coupons=1024, dates=512)
_LEAST_TERMS = 2048
_SPOT = np.timedelta64(7, "D")
"""A notional that is set within this of today counts as known."""


class _Facts(NamedTuple):
    """Of each coupon. `foreign` is the currency that sets its notional on `reset`, or else -1."""

    currency: Ints
    payment: Dates
    maturity: Dates
    fixing: Dates
    start: Dates
    end: Dates
    growth: Floats
    accrual: Floats
    foreign: Ints
    reset: Dates


def curve_currency(curve: str, context: Context) -> str:
    """Of a curve, or of an expression in curves."""
    return context.conventions.index(curve.replace("*", "|").partition("|")[0]).currency


def currencies_of(coupons: Coupons, context: Context) -> set[str]:
    pair = coupons.exchange.pair.split("/") if coupons.exchange else []
    return {curve_currency(coupons.discount_curve, context), *pair}


def _facts(coupons: Coupons, currencies: Sequence[str], context: Context) -> _Facts:
    size, payment, rates = len(coupons), coupons.accruals.payment, coupons.observations
    own = curve_currency(coupons.discount_curve, context)
    start = end = fixing = maturity = reset = payment
    growth, accrual, foreign = np.zeros(size), np.zeros(size), np.full(size, -1)
    if rates is not None:
        index = context.conventions.index(str(coupons.forecast_curve))
        start, end, growth = rates.start, rates.end, coupons.floating * rates.slope
        if rates.parts is not None:
            start, end = np.maximum(coupons.accruals.start, context.asof), coupons.accruals.end
            growth = growth / rates.parts.fraction
        term = rates.parts is None and not index.overnight
        fixing = rates.fixing_date if term else start
        accrual = np.where(growth != 0, coupons.floating, 0.0) * term
        settled_early = (np.asarray(coupons.deflator) != 0) & (rates.slope > 0)
        maturity = np.where(settled_early, end, payment)
    if (exchange := coupons.exchange) is not None:
        reset = exchange.dates[:, 0]
        other = next(name for name in exchange.pair.split("/") if name != own)
        ahead = (exchange.powers[:, 0] != 0) & ((reset > context.asof + _SPOT) | (reset >= payment))
        foreign = np.where(ahead, currencies.index(other), -1)
    growth = np.where(foreign < 0, growth, 0.0)
    currency = np.full(size, currencies.index(own))
    return _Facts(
        currency,
        payment,
        maturity,
        fixing,
        start,
        end,
        growth,
        accrual * (foreign < 0),
        foreign,
        reset,
    )


class FlowLayout:
    """The coupons of `legs`, whose `trade` is a place in the arrays given to `flows`."""

    def __init__(self, legs: Sequence[Leg], currencies: Sequence[str], context: Context) -> None:
        assembly = Assembly(legs, {Coupons: CouponPricer.pack}, context, LAYOUT)
        tables = [cast(Coupons, leg.strips.payoffs) for leg in legs]
        self._count, firsts = assembly.payoff_count, assembly.first_payoff
        found = [_facts(table, currencies, context) for table in tables]
        where = _joined(
            [first + np.arange(len(t)) for first, t in zip(firsts, tables, strict=True)], int
        )

        def column(parts: Sequence[Any], blank: Any) -> Any:
            whole = np.full(self._count, blank)
            whole[where] = _joined(parts, whole.dtype)
            return whole

        blanks = 0, *[context.asof] * 5, 0.0, 0.0, -1, context.asof
        self._facts = facts = _Facts(
            *(column([f[k] for f in found], b) for k, b in enumerate(blanks))
        )
        readings = [
            (table.discount_curve, np.maximum(dates, context.asof))
            for table, f in zip(tables, found, strict=True)
            for dates in (f.maturity, f.start, f.end)
        ]
        dates, places = CurveDates.collect(readings, context.curves, context.asof, LAYOUT.dates)
        times = (np.stack([facts.fixing, facts.start, facts.end]) - context.asof).astype(
            float
        ) / 365
        self.amounts = on_device(
            Amounts,
            assembly.pricers,
            dates,
            *(column(places[k::3], np.int32(0)) for k in range(3)),
            facts.growth,
            facts.accrual,
            facts.currency,
            np.maximum(times, 0),
        )
        holders, coupons, weights = [], [], []
        for leg, first in zip(legs, firsts, strict=True):
            holder, member, weight = leg.holdings()
            holders.append(holder)
            coupons.append(member + first)
            weights.append(weight)
        self._holder = _joined(holders, int)
        self._coupon = _joined(coupons, int)
        self._weight = _joined(weights, float)

    def flows(
        self, row: Ints, trade: Ints, rows: int, timeline: Timeline, memory: Memory
    ) -> tuple[Flows, Floats]:
        """With each holder in its `row`, and scaled by the holding of its `trade`; and the years
        to run of the bonds at each step."""
        f = _Facts(*(column[self._coupon] for column in self._facts))
        terms = _Terms(self._coupon, self._weight, row[self._holder], trade[self._holder], timeline)
        paid, floats, resets = timeline.paid_by(f.payment), f.growth != 0, f.foreign >= 0
        fixed, reset = (np.minimum(timeline.step_of(dates), paid) for dates in (f.fixing, f.reset))
        term, growth, basis = f.accrual != 0, self._count, 2 * self._count

        terms.bond(~resets, 0, f.currency, f.maturity, paid)
        terms.bond(resets, 0, f.foreign, f.reset, reset)
        terms.bond(floats, growth, f.currency, f.start, fixed)
        terms.bond(floats, growth, f.currency, f.end, np.where(term, fixed, paid), sign=-1)
        terms.keep(floats & ~term, growth, f.currency, f.fixing, paid, memory.account)
        terms.keep(resets, 0, f.currency, f.reset, paid, memory.exchange + f.foreign)
        if memory.has_basis:
            terms.bond(term, basis, f.currency, f.maturity, fixed, kind=1)
            terms.keep(term, basis, f.currency, f.fixing, paid, memory.basis)
        rate, then = terms.keep(term, growth, f.currency, f.fixing, paid, memory.rate)
        start = timeline.years(f.start[rate])
        length = years_between(f.start[rate], f.end[rate])
        wait = np.maximum(start - timeline.times[then], 0)
        return terms.packed(rows, memory, np.column_stack([wait, wait + length]))


class _Terms:
    """Gathers the terms of `Flows`. The arrays that its methods take are by entry."""

    def __init__(
        self, coupon: Ints, weight: Floats, row: Ints, trade: Ints, timeline: Timeline
    ) -> None:
        self._coupon, self._weight, self._row, self._trade = coupon, weight, row, trade
        self._timeline = timeline
        self._bonds: list[tuple[Any, ...]] = []
        self._kept: list[tuple[Any, ...]] = []

    def bond(
        self,
        where: Bools,
        amount: int,
        currency: Ints,
        maturity: Dates,
        until: Ints,
        sign: int = 1,
        kind: int = 0,
    ) -> None:
        k = np.flatnonzero(where & (until > 0))
        facts = (
            self._row[k],
            currency[k],
            np.full(len(k), kind),
            until[k],
            self._timeline.years(maturity[k]),
        )
        self._bonds.append(
            (self._coupon[k] + amount, sign * self._weight[k], self._trade[k], *facts)
        )

    def keep(
        self, where: Bools, amount: int, currency: Ints, date: Dates, until: Ints, slot: Ints | int
    ) -> tuple[Ints, Ints]:
        """Remember the steps about `date`, `until` a step. Returns each term's entry and step."""
        first = self._timeline.step_of(date)
        counts = np.maximum(until - first, 0) * where
        k = np.repeat(np.arange(len(counts)), counts)
        step = np.arange(len(k)) - (np.cumsum(counts) - counts - first)[k]
        after, share = self._timeline.between(date[k])
        both = (
            np.tile(k, 2),
            np.tile(step, 2),
            np.append(after - 1, after),
            np.append(1 - share, share),
        )
        k, step, then, share = cast(Any, (x[both[3] > 0] for x in both))
        facts = step, self._row[k], currency[k], step - then, np.broadcast_to(slot, len(counts))[k]
        self._kept.append(
            (self._coupon[k] + amount, share * self._weight[k], self._trade[k], *facts)
        )
        return k, then

    def packed(self, rows: int, memory: Memory, periods: Floats) -> tuple[Flows, Floats]:
        """The last terms that were kept are those of the term rates, which have `periods`."""
        steps, times = len(self._timeline), self._timeline.times
        *own, row, currency, kind, until, years = map(
            np.concatenate, zip(*self._bonds, strict=True)
        )
        shape = rows, memory.currencies, 1 + memory.has_basis, steps + 1
        bonds = _padded(*own, np.ravel_multi_index((row, currency, kind, until), shape))

        low, high = np.full(steps + 1, np.inf), np.append(times, times[-1]) + 1e-3
        np.minimum.at(low, until, years)
        np.maximum.at(high, until, years)
        low = np.minimum(low, high - 1e-3)
        local = interpolation((years - low[until]) / (high - low)[until], LOCAL_NODES)
        longest = np.maximum(high.max() - times, 1.0)
        to_run = spaced(low, high, LOCAL_NODES) - times[:, None, None]
        alive = np.arange(steps)[:, None] < np.arange(steps + 1)
        spread = bond_weights(to_run, longest[:, None, None]) * alive[..., None, None]

        lags = padded_size(1 + max(int(part[6].max(initial=0)) for part in self._kept), 4, steps=2)
        cells = steps, rows, memory.currencies, lags, memory.slots
        *others, last = ((*p[:3], np.ravel_multi_index(p[3:], cells)) for p in self._kept)
        kept = _padded(*map(np.concatenate, zip(*others, strict=True)))
        rates = _padded(*last)
        size = len(rates.cell)
        arrays = (
            bonds,
            pad(local, len(bonds.cell)),
            spread,
            kept,
            rates,
            pad(self._kept[-1][5], size),
            pad(periods, size).T,
        )
        return on_device(Flows, *arrays, rows, lags, memory), bond_nodes(longest)


def _padded(*columns: Any) -> Terms:
    size = padded_size(len(columns[0]), _LEAST_TERMS, steps=2)
    return Terms(*cast(Any, (joined([column], size) for column in columns)))


def _joined(parts: Sequence[Any], kind: Any) -> Any:
    return np.concatenate([np.empty(0, kind), *parts])
