"""Every quote as a rate, so that a basis point means much the same in each."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Bools, Floats, Ints
from jrates.market.curve import years_between
from jrates.products.booking.reference_data import Context
from jrates.products.flows.accruals import life_of, spot_dates
from jrates.products.flows.coupons import Coupons
from jrates.products.flows.legs import Leg
from jrates.products.registry import terms_of
from jrates.quotes.rates import RateQuotes

_YIELD_STEPS, _YIELD_MISS = 30, 1e-10


class Reading(NamedTuple):
    """`offset + scale * g(slope * x + bias)`, where `g` is `log1p` if `logged`, or nothing."""

    offset: Floats
    scale: Floats
    slope: Floats
    bias: Floats
    logged: Bools

    @staticmethod
    def plain(size: int) -> "Reading":
        return Reading(
            np.zeros(size), np.ones(size), np.ones(size), np.zeros(size), np.zeros(size, bool)
        )

    def set(self, where: Bools, *values: Floats | float) -> None:
        for column, value in zip(self, values, strict=True):
            column[where] = value

    def of(self, x: Floats) -> Floats:
        inner = self.slope * x + self.bias
        return self.offset + self.scale * np.where(
            self.logged, np.log1p(inner * self.logged), inner
        )

    def traced(self, x: Array) -> Array:
        inner = self.slope * x + self.bias
        return (
            jnp.where(self.logged, jnp.log1p(jnp.where(self.logged, inner, 0.0)), inner)
            * self.scale
            + self.offset
        )

    def inverse(self, rates: Floats) -> Floats:
        inner = (rates - self.offset) / self.scale
        return (
            np.where(self.logged, np.expm1(inner * self.logged), inner) - self.bias
        ) / self.slope


def readings(
    quotes: RateQuotes, legs: Sequence[Leg], time: Floats, context: Context
) -> tuple[Reading, Reading]:
    """How a rate follows from each number as quoted, and from its trade's par rate.

    A discount factor stands as its zero rate, a future as its rate, a spot rate as its logarithm,
    FX points as a rate of carry, and a bond as its yield, to first order in its log price.
    """
    quoted, par = Reading.plain(len(time)), Reading.plain(len(time))
    kind, price = quotes.instrument, quotes.quoted
    point = np.isin(kind, ("zero", "discount"))
    par.set(point, 0, 1 / time[point], time[point], 0, True)
    quoted.set(kind == "discount", 0, -1 / time[kind == "discount"], 1, -1, True)
    quoted.set(kind == "future", 1, -0.01, 1, 0, False)
    for reading in (quoted, par):
        reading.set(kind == "fx", 0, 1, 1, -1, True)
    if (swaps := kind == "fx_swap").any():
        quoted.scale[swaps] = _carry_per_point(quotes, context)[swaps]
    if (bonds := kind == "bond").any():
        yields, durations = _yields(legs, bonds, price[bonds] / 100, context)
        faults = quotes.trades.faults().take(np.flatnonzero(bonds))
        faults.add(np.isnan(yields), "no yield gives this price; a bond is quoted per 100")
        faults.raise_if_any()
        quoted.set(bonds, yields, -1 / durations, 1 / price[bonds], -1, True)
        par.set(bonds, yields, -1 / durations, 100 / price[bonds], -1, True)
    return quoted, par


def _carry_per_point(quotes: RateQuotes, context: Context) -> Floats:
    trades, found = quotes.trades, np.zeros(len(quotes.quoted))
    swaps = quotes.instrument == "fx_swap"
    pair = np.array([style.index for style in trades.styles], object)[trades.style]
    for name in set(pair[swaps]):
        rows = np.flatnonzero(swaps & (pair == name))
        index, terms = terms_of(trades.styles[trades.style[rows[0]]], context)
        life = life_of(trades[rows], index, terms, context, trades[rows].faults())
        start, end = (terms.calendar.adjust(dates, terms.roll) for dates in life[:2])
        spot_date = spot_dates(np.array([context.asof]), index, terms)[0]
        point = 0.01 if index.currency == "JPY" else 1e-4
        spot = quotes.quoted[trades.book == name][0]
        points = point * quotes.quoted[rows]
        before = (start[None] >= start[:, None]) & (end[None] <= spot_date)
        after = (start[None] == spot_date) & (end[None] == start[:, None])
        near = spot + (after * 1.0 - before) @ points
        found[rows] = point / near / ((end - start).astype(float) / 360)
    return found


def _yields(
    legs: Sequence[Leg], bonds: Bools, prices: Floats, context: Context
) -> tuple[Floats, Floats]:
    """The continuous yield of each bond, or NaN, and the duration of its clean price."""
    rows: list[Ints] = []
    amounts: list[Floats] = []
    times: list[Floats] = []
    outstanding, settlement = np.ones(len(bonds)), np.zeros(len(bonds))
    for leg in (leg for leg in legs if bonds[leg.trade].any()):
        holder, entry = leg.strips.entries(leg.strip)
        coupons = cast(Coupons, leg.strips.payoffs).take(leg.strips.member[entry])
        rows.append(leg.trade[holder])
        times.append(years_between(context.asof, coupons.accruals.payment))
        weight = np.broadcast_to(cast(Floats, leg.floating), len(leg.trade))[holder]
        amounts.append(weight * leg.strips.weight[entry] * coupons.fixed)
        if leg.annuity is not None:
            outstanding[leg.trade], settlement[rows[-1]] = leg.annuity, times[-1]
    row = np.concatenate(rows)
    amount = np.concatenate(amounts)
    time = np.concatenate(times)
    amount, time, yields = amount / outstanding[row], time - settlement[row], np.zeros(len(bonds))
    for _ in range(_YIELD_STEPS):
        values = amount * np.exp(-yields[row] * time)
        price, risk = (np.bincount(row, x, len(bonds))[bonds] for x in (values, values * time))
        yields[bonds] += (price - prices) / risk
    return np.where(abs(price / prices - 1) < _YIELD_MISS, yields[bonds], np.nan), risk / prices
