"""Laying the coupons of some legs out on a timeline."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from jrates.arrays import Bools, Dates, Floats, Ints
from jrates.exposure.features import NODES, Memory, bond_nodes, bond_weights, spaced
from jrates.exposure.flows import LOCAL_NODES, Amounts, Entries, Flows
from jrates.exposure.timeline import Timeline
from jrates.grouping import distinct
from jrates.market.curve import years_between
from jrates.numerics.interpolation.chebyshev import interpolation
from jrates.numerics.programs.indexing import on_device
from jrates.numerics.programs.padding import joined, pad, padded_size
from jrates.pricing.core.assembly import Assembly
from jrates.pricing.core.curve_dates import CurveDates
from jrates.pricing.core.sizes import QUOTES
from jrates.pricing.payoffs.coupons import CouponPricer
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.coupons import Coupons
from jrates.products.flows.legs import Leg

LAYOUT = QUOTES._replace(coupons=1024, dates=512)
_LEAST_TERMS = 2048
_SPOT = np.timedelta64(7, "D")
"""A notional that is set within this of today counts as known."""
_BUCKET_YEARS = 2.0
_DAY = np.timedelta64(1, "D")


class Facts(NamedTuple):
    """Of each coupon. `foreign` is the currency that sets its notional on `reset`, or else -1.

    Its rate runs from `start` to `end` in `rate_currency`, on the curve at the place `forecast`.
    It accrues from `begins` to `ends`, with so much `notional` floating.
    """

    currency: Ints
    payment: Dates
    maturity: Dates
    fixing: Dates
    start: Dates
    end: Dates
    reset: Dates
    begins: Dates
    ends: Dates
    growth: Floats
    accrual: Floats
    notional: Floats
    principal: Bools
    rate_currency: Ints
    forecast: Ints
    foreign: Ints


class Holdings(NamedTuple):
    """Each holding of a coupon."""

    holder: Ints
    coupon: Ints
    weight: Floats
    facts: Facts


def curve_currency(curve: str, reference: ReferenceData) -> str:
    """Of a curve, or of an expression in curves."""
    return reference.catalogue.index(curve.replace("*", "|").partition("|")[0]).currency


def currencies_of(coupons: Coupons, reference: ReferenceData) -> set[str]:
    pair = coupons.exchange.pair.split("/") if coupons.exchange else []
    curves = filter(None, (coupons.discount_curve, coupons.forecast_curve))
    return {*(curve_currency(curve, reference) for curve in curves), *pair}


def _facts(coupons: Coupons, currencies: Sequence[str], reference: ReferenceData) -> Facts:
    """A future is valued as if it were paid today. It is owed until tomorrow's margin."""
    size, accruals, rates = len(coupons), coupons.accruals, coupons.observations
    own = rate_currency = curve_currency(coupons.discount_curve, reference)
    payment = np.maximum(accruals.payment, reference.asof + _DAY)
    start = end = fixing = maturity = reset = accruals.payment
    (growth, accrual, notional), foreign, forecast = np.zeros((3, size)), np.full(size, -1), -1
    if rates is not None:
        index = reference.catalogue.index(str(coupons.forecast_curve))
        rate_currency, forecast = index.currency, reference.curves.index(index.name)
        start, end, growth = rates.start, rates.end, coupons.floating * rates.slope
        if rates.parts is not None:
            start, end = np.maximum(accruals.start, reference.asof), accruals.end
            growth = growth / rates.parts.fraction
        term = rates.parts is None and not index.overnight
        fixing = rates.fixing_date if term else start
        accrual = np.where(growth != 0, coupons.floating, 0.0) * term
        settled_early = (np.asarray(coupons.deflator) != 0) & (rates.slope > 0)
        maturity = np.where(settled_early, end, maturity)
        notional = coupons.floating / np.maximum(accruals.fraction(), 1e-9)
    if (exchange := coupons.exchange) is not None:
        reset = exchange.dates[:, 0]
        other = next(name for name in exchange.pair.split("/") if name != own)
        ahead = (exchange.powers[:, 0] != 0) & (
            (reset > reference.asof + _SPOT) | (reset >= payment)
        )
        foreign = np.where(ahead, currencies.index(other), -1)
    principal = rates is None and np.ndim(coupons.fixed) == 0
    ends = np.where(accruals.payment > reference.asof, accruals.end, accruals.start)
    dates = payment, maturity, fixing, start, end, reset, accruals.start, ends
    places = currencies.index(rate_currency), forecast, foreign
    columns = currencies.index(own), *dates, growth, accrual, notional, principal, *places
    return Facts(*cast(Any, (np.broadcast_to(column, size) for column in columns)))


class FlowLayout:
    """The coupons of `legs`, whose `trade` is a place in the arrays given to `flows`."""

    def __init__(
        self, legs: Sequence[Leg], currencies: Sequence[str], reference: ReferenceData
    ) -> None:
        assembly = Assembly(legs, {Coupons: CouponPricer.pack}, reference, LAYOUT)
        tables = [cast(Coupons, leg.unit_legs.payoffs) for leg in legs]
        self._count, firsts = assembly.payoff_count, assembly.first_payoff
        found = [_facts(table, currencies, reference) for table in tables]
        where = _joined(
            [first + np.arange(len(t)) for first, t in zip(firsts, tables, strict=True)], int
        )

        def column(parts: Sequence[Any], blank: Any) -> Any:
            whole = np.full(self._count, blank)
            whole[where] = _joined(parts, whole.dtype)
            return whole

        blanks = 0, *[reference.asof] * 8, 0.0, 0.0, 0.0, False, 0, -1, -1
        facts = Facts(*(column([f[k] for f in found], b) for k, b in enumerate(blanks)))
        readings = [
            (curve, np.maximum(dates, reference.asof))
            for table, f in zip(tables, found, strict=True)
            for curve, dates in zip(
                _curves(table, reference), (f.maturity, f.start, f.end), strict=True
            )
        ]
        dates, places = CurveDates.collect(readings, reference.curves, reference.asof, LAYOUT.dates)
        times = (np.stack([facts.fixing, facts.start, facts.end]) - reference.asof).astype(
            float
        ) / 365
        self.amounts = on_device(
            Amounts,
            assembly.pricers,
            dates,
            *(column(places[k::3], np.int32(0)) for k in range(3)),
            facts.growth,
            facts.accrual,
            facts.rate_currency,
            np.maximum(times, 0),
        )
        holders, coupons, weights = [], [], []
        for leg, first in zip(legs, firsts, strict=True):
            holder, member, weight = leg.holdings()
            holders.append(holder)
            coupons.append(member + first)
            weights.append(weight)
        coupon = _joined(coupons, int)
        self.held = Holdings(
            _joined(holders, int),
            coupon,
            _joined(weights, float),
            Facts(*(column[coupon] for column in facts)),
        )

    def flows(self, row: Ints, trade: Ints, rows: int, timeline: Timeline, memory: Memory) -> Flows:
        """With each holder in its `row`, and scaled by the holding of its `trade`.

        A coupon whose notional an exchange rate has yet to set is a bond of the other currency
        until then, and cash of its own thereafter. To that is added, to first order, what it gains
        over that cash by its own currency's rates.
        """
        holder, coupon, weight, f = self.held
        terms = _Terms(coupon, weight, row[holder], trade[holder], f.payment, timeline)
        floats, term, growth, basis = f.growth != 0, f.accrual != 0, self._count, 2 * self._count
        exchanged = (f.foreign >= 0) & (f.reset >= f.payment)
        resets = (f.foreign >= 0) & ~exchanged
        never = np.full(len(coupon), len(timeline))
        fixed, reset = timeline.step_of(f.fixing), timeline.step_of(f.reset)

        terms.bond(~exchanged, 0, f.currency, f.maturity, never)
        terms.bond(f.foreign >= 0, 0, f.foreign, f.reset, np.where(resets, reset, never))
        terms.bond(resets, 0, f.currency, f.reset, reset, sign=-1)
        terms.keep(resets, 0, f.currency, f.reset, memory.exchange + f.foreign, since=True)
        terms.keep(resets, 0, f.currency, f.reset, memory.account, cash=True)
        terms.bond(floats, growth, f.rate_currency, f.start, fixed)
        terms.bond(floats, growth, f.rate_currency, f.end, np.where(term, fixed, never), sign=-1)
        terms.keep(floats & ~term, growth, f.rate_currency, f.fixing, memory.account)
        if memory.has_basis:
            terms.bond(term, basis, f.rate_currency, f.maturity, fixed, kind=1)
            terms.keep(term, basis, f.rate_currency, f.fixing, memory.basis)
        rate, then = terms.keep(term, growth, f.rate_currency, f.fixing, memory.rate)
        start = timeline.years(f.start[rate])
        length = years_between(f.start[rate], f.end[rate])
        wait = np.maximum(start - timeline.times[then], 0)
        return terms.packed(rows, memory, np.column_stack([wait, wait + length]))


def _curves(table: Coupons, reference: ReferenceData) -> tuple[str, str, str]:
    """Those on which the bonds to a coupon's payment, and to its rate's start and end, are read."""
    own, rate = table.discount_curve, table.forecast_curve or table.discount_curve
    quanto = curve_currency(rate, reference) != curve_currency(own, reference)
    return (own, rate, rate) if quanto else (own, own, own)


class _Terms:
    """Gathers the terms of `Flows`. The arrays that its methods take are by entry."""

    def __init__(
        self,
        coupon: Ints,
        weight: Floats,
        row: Ints,
        trade: Ints,
        payment: Dates,
        timeline: Timeline,
    ) -> None:
        self._coupon, self._weight, self._row, self._trade = coupon, weight, row, trade
        self._payment, self._timeline = payment, timeline
        self._fading, self._paid = timeline.fading(payment)
        self._lasting: list[tuple[Any, ...]] = []
        self._passing: list[tuple[Any, ...]] = []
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
        """Hold a bond `until` a step, or until the coupon is paid."""

        def entries(k: Ints, step: Ints, share: Floats | float) -> tuple[Any, ...]:
            held = self._coupon[k] + amount, sign * share * self._weight[k], self._trade[k]
            years = self._timeline.years(maturity[k])
            return *held, self._row[k], currency[k], np.full(len(k), kind), step, years

        whole = np.minimum(until, self._fading)
        k = np.flatnonzero(where & (whole > 0))
        self._lasting.append(entries(k, whole[k], 1.0))
        self._passing.append(entries(*self._owed(where, whole, np.minimum(until, self._paid))))

    def keep(
        self,
        where: Bools,
        amount: int,
        currency: Ints,
        date: Dates,
        slot: Ints | int,
        *,
        cash: bool = False,
        since: bool = False,
    ) -> tuple[Ints, Ints]:
        """From `date` until the coupon is paid, remember the steps about that date; or be short
        of `cash`, which is each step's own account. Returns each term's entry and step.

        Where it is the move `since` the date that matters, the steps are weighed so as to give
        that move its variance.
        """
        k, step, share = self._owed(where, self._timeline.step_of(date), self._paid)
        then = step
        if cash:
            share = -share
        else:
            before, after, part = self._timeline.between(date[k], step)
            part = 1 - np.sqrt(1 - part) if since else part
            share = np.append(share * (1 - part), share * part)
            both = np.tile(k, 2), np.tile(step, 2), np.append(before, after), share
            k, step, then, share = cast(Any, (x[both[3] > 0] for x in both))
        lag, slots = self._timeline.lag(step, then), np.broadcast_to(slot, len(where))
        held = self._coupon[k] + amount, share * self._weight[k], self._trade[k]
        self._kept.append((*held, step, self._row[k], currency[k], lag, slots[k]))
        return k, then

    def _owed(self, where: Bools, first: Ints, stop: Ints) -> tuple[Ints, Ints, Floats]:
        """Each entry and step, from `first` up to `stop`, at which a share of its coupon counts."""
        counts = np.maximum(stop - first, 0) * where
        k = np.repeat(np.arange(len(counts)), counts)
        step = np.arange(len(k)) - (np.cumsum(counts) - counts - first)[k]
        share = self._timeline.owed(step, self._payment[k])
        return k[share > 0], step[share > 0], share[share > 0]

    def packed(self, rows: int, memory: Memory, periods: Floats) -> Flows:
        """The last terms that were kept are those of the term rates, which have `periods`."""
        steps, times = len(self._timeline), self._timeline.times
        *own, row, currency, kind, step, years = map(
            np.concatenate, zip(*self._lasting, *self._passing, strict=True)
        )
        lasting = sum(len(part[0]) for part in self._lasting)
        beyond = np.maximum(years[:lasting] - times[step[:lasting] - 1], 0) // _BUCKET_YEARS
        example, bucket = distinct(step[:lasting], beyond.astype(int))
        buckets = padded_size(len(example), 16, steps=4)
        until, bucket = pad(step[example], buckets), np.append(bucket, buckets + step[lasting:])
        shape = rows, memory.currencies, 1 + memory.has_basis, buckets + steps
        bonds = _padded(*own, np.ravel_multi_index((row, currency, kind, bucket), shape))

        low, high = np.full(shape[-1], years.max(initial=0)), np.zeros(shape[-1])
        np.minimum.at(low, bucket, years)
        np.maximum.at(high, bucket, years)
        low = np.minimum(low, high - 1e-3)
        local = interpolation((years - low[bucket]) / (high - low)[bucket], LOCAL_NODES)
        longest, maturities = np.maximum(high.max() - times, 1.0), spaced(low, high, LOCAL_NODES)
        now, alive = np.nonzero(np.arange(steps)[:, None] < until)
        spread = np.zeros((steps, buckets, LOCAL_NODES, NODES))
        spread[now, alive] = bond_weights(maturities[alive] - times[now, None], longest[now, None])
        passing = bond_weights(maturities[buckets:] - times[:, None], longest[:, None])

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
            passing,
            bond_nodes(longest),
            self._timeline.past(lags),
            kept,
            rates,
            pad(self._kept[-1][5], size),
            pad(periods, size).T,
        )
        return on_device(Flows, *arrays, rows, memory)


def _padded(*columns: Any) -> Entries:
    size = padded_size(len(columns[0]), _LEAST_TERMS, steps=2)
    return Entries(*cast(Any, (joined([column], size) for column in columns)))


def _joined(parts: Sequence[Any], kind: Any) -> Any:
    return np.concatenate([np.empty(0, kind), *parts])
