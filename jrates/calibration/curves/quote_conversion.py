"""Every quote as a rate, so that a basis point means much the same in each."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Bools, Floats, Ints
from jrates.market.curve import years_between
from jrates.numerics.programs.padding import pad, padded_size
from jrates.numerics.programs.program import program
from jrates.numerics.solvers.scalar_root import find_root
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.accruals import spot_date, trade_dates
from jrates.products.flows.coupons import Coupons
from jrates.products.flows.legs import Leg
from jrates.products.registry import batch_of
from jrates.quotes.rates import RateQuotes

_LEAST_FLOWS = 1024


class QuoteConversion(NamedTuple):
    """`offset + scale * g(slope * x + bias)`, where `g` is `log1p` if `logged`, or nothing."""

    offset: Floats
    scale: Floats
    slope: Floats
    bias: Floats
    logged: Bools

    @staticmethod
    def plain(size: int) -> "QuoteConversion":
        return QuoteConversion(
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

    def slope_at(self, x: Floats) -> Floats:
        """Return the derivative of `of`, `[n_quotes]`."""
        return self.scale * self.slope / (1 + self.logged * (self.slope * x + self.bias))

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


def quote_conversions(
    quotes: RateQuotes, legs: Sequence[Leg], time: Floats, reference: ReferenceData
) -> tuple[QuoteConversion, QuoteConversion]:
    """How a rate follows from each number as quoted, and from its trade's par rate.

    A discount factor stands as its zero rate, a future as its rate, a spot rate as its logarithm,
    FX points as a rate of carry, and a bond as its yield, to first order in its log price.
    """
    quoted, par = QuoteConversion.plain(len(time)), QuoteConversion.plain(len(time))
    kind, price = quotes.instrument, quotes.quoted
    point = np.isin(kind, ("zero", "discount"))
    par.set(point, 0, 1 / time[point], time[point], 0, True)
    quoted.set(kind == "discount", 0, -1 / time[kind == "discount"], 1, -1, True)
    quoted.set(kind == "future", 1, -0.01, 1, 0, False)
    for conversion in (quoted, par):
        conversion.set(kind == "fx", 0, 1, 1, -1, True)
    if (swaps := kind == "fx_swap").any():
        quoted.scale[swaps] = _carry_per_point(quotes, reference)[swaps]
    if (bonds := kind == "bond").any():
        yields, durations = _yields(legs, bonds, price[bonds] / 100, reference)
        faults = quotes.trades.faults().take(np.flatnonzero(bonds))
        faults.add(np.isnan(yields), "no yield gives this price; a bond is quoted per 100")
        faults.raise_if_any()
        quoted.set(bonds, yields, -1 / durations, 1 / price[bonds], -1, True)
        par.set(bonds, yields, -1 / durations, 100 / price[bonds], -1, True)
    return quoted, par


def _carry_per_point(quotes: RateQuotes, reference: ReferenceData) -> Floats:
    trades, found = quotes.trades, np.zeros(len(quotes.quoted))
    swaps = quotes.instrument == "fx_swap"
    pair = np.array([key.index for key in trades.batch_keys], object)[trades.batch]
    for name in set(pair[swaps]):
        rows = np.flatnonzero(swaps & (pair == name))
        batch = batch_of(trades[rows], reference, trades[rows].faults())
        start, end = trade_dates(batch).adjusted(batch.contract.conventions)
        spot_day = spot_date(reference.asof, batch.contract)
        point = 0.01 if batch.contract.index.currency == "JPY" else 1e-4
        spot = quotes.quoted[quotes.curve == name][0]
        points = point * quotes.quoted[rows]
        before = (start[None] >= start[:, None]) & (end[None] <= spot_day)
        after = (start[None] == spot_day) & (end[None] == start[:, None])
        near = spot + (after * 1.0 - before) @ points
        found[rows] = point / near / ((end - start).astype(float) / 360)
    return found


def _yields(
    legs: Sequence[Leg], bonds: Bools, prices: Floats, reference: ReferenceData
) -> tuple[Floats, Floats]:
    """The continuous yield of each bond, or NaN, and the duration of its clean price."""
    rows: list[Ints] = []
    amounts: list[Floats] = []
    times: list[Floats] = []
    outstanding, settlement = np.ones(len(bonds)), np.zeros(len(bonds))
    for leg in (leg for leg in legs if bonds[leg.trade].any()):
        holder, entry = leg.unit_legs.entries(leg.unit_leg)
        coupons = cast(Coupons, leg.unit_legs.payoffs).take(leg.unit_legs.payoff[entry])
        rows.append(leg.trade[holder])
        times.append(years_between(reference.asof, coupons.accruals.payment))
        weight = np.broadcast_to(cast(Floats, leg.floating), len(leg.trade))[holder]
        amounts.append(weight * leg.unit_legs.weight[entry] * coupons.fixed)
        if leg.annuity is not None:
            outstanding[leg.trade], settlement[rows[-1]] = leg.annuity, times[-1]
    row = np.concatenate(rows)
    amount = np.concatenate(amounts)
    time = np.concatenate(times)
    size = padded_size(len(row), _LEAST_FLOWS)
    flows = _BondFlows(
        bond=pad((np.cumsum(bonds) - 1)[row], size),
        amount=pad(amount / outstanding[row], size),
        time=pad(time - settlement[row], size),
        price=prices,
    )
    yields, durations = jax.device_get(_continuous_yields(flows))
    return yields, durations


class _BondFlows(NamedTuple):
    """The flows of some bonds end to end, `[n_flows]`, and the price of each bond."""

    bond: Ints
    amount: Floats
    time: Floats
    price: Floats

    def price_error(self, yields: Array) -> Array:
        """Return each bond's price at these yields over its quoted one, less one."""
        values = self.amount * jnp.exp(-yields[self.bond] * self.time)
        return jax.ops.segment_sum(values, self.bond, len(yields)) / self.price - 1


@program("the yields of the quoted bonds", optimise=False)
def _continuous_yields(flows: _BondFlows) -> tuple[Array, Array]:
    root = find_root(lambda x, flows: flows.price_error(x), flows, jnp.zeros(len(flows.price)))
    return root.or_nan, -root.slope
