"""Coupons as weights on the features of the paths.

A coupon is its value today on the bond to its payment. Until its rate is set, it is also long a
bond to the start of the rate's period and short one to the end. A rate that is set between two
steps is taken from both.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.exposure.economy import Economy
from jrates.exposure.features import NODES, Memory
from jrates.market.short_rate import ShortRate
from jrates.market.state import MarketState
from jrates.numerics.indexing import take
from jrates.pricing.curve_dates import CurveDates
from jrates.pricing.positions import payoff_values
from jrates.pricing.pricer import Pricer

LOCAL_NODES = 5


class Amounts(NamedTuple):
    """Each distinct coupon. `payment`, `start` and `end` are places in `dates`."""

    pricers: tuple[Pricer, ...]
    dates: CurveDates
    payment: Array
    start: Array
    end: Array
    growth: Array
    """The multiple of `P(payment) P(start) / P(end)` that its rate brings."""
    accrual: Array
    """Of a term rate that is still to fix, and otherwise zero."""
    currency: Array
    times: Array
    """Of its fixing, start and end."""

    def amounts(self, market: MarketState, models: list[ShortRate]) -> Array:
        """End to end: each one's value, its long bond's, and its loading on the basis factor."""
        factors, (fixing, start, end) = self.dates.discounts(market), self.times
        paid = take(factors, self.payment)
        ratio = take(factors, self.start) / take(factors, self.end)
        growth, basis = self.growth * paid * ratio, jnp.zeros_like(paid)
        fraction = jnp.where(
            self.accrual == 0, 1.0, self.accrual / jnp.where(self.growth == 0, 1.0, self.growth)
        )
        for k, model in enumerate(models):
            if model.basis is not None:
                ours = (self.currency == k) & (self.accrual != 0)
                variance = model.rates.growth_variance(fixing, start, end, compounded=False)
                alpha, beta = model.basis.weights(
                    (ratio - 1) / fraction, fraction, variance, fixing * ours
                )
                growth, basis = growth * (1 + alpha), basis + beta * self.accrual * paid
        return jnp.concatenate([payoff_values(self.pricers, market), growth, basis])


class Terms(NamedTuple):
    """Multiples of some of those amounts, each held by a trade and added to a cell of a table."""

    amount: Array
    multiple: Array
    trade: Array
    cell: Array

    def sizes(self, amounts: Array, holdings: Array) -> Array:
        return take(amounts, self.amount) * self.multiple * take(holdings, self.trade)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Flows:
    """Rows of coupons.

    Attributes:
        bonds: in cells by row, currency, kind (plain, or times the basis factor), and the step at
            which they end. `local` spreads each over a few maturities for that step.
        spread: from those maturities to the bonds of each step.
        kept: what is remembered, in cells by step, row, currency, lag and slot.
        rates: as `kept`, times the loading of a term rate. `periods` has the years from the step
            that is remembered to the rate's start and end.
    """

    bonds: Terms
    local: Array
    spread: Array
    kept: Terms
    rates: Terms
    rate_currency: Array
    periods: Array
    rows: int = field(metadata={"static": True})
    lags: int = field(metadata={"static": True})
    memory: Memory = field(metadata={"static": True})

    def weights(self, amounts: Array, holdings: Array, economy: Economy) -> Array:
        """By step, row and feature."""
        steps, memory = len(self.spread), self.memory
        blocks = self.rows * memory.currencies * (1 + memory.has_basis)
        sizes = self.bonds.sizes(amounts, holdings)[:, None] * self.local
        cells = jax.ops.segment_sum(sizes, self.bonds.cell, blocks * (steps + 1))
        bonds = jnp.einsum(
            "bk,tkn->tbn", cells.reshape(blocks, -1), self.spread.reshape(steps, -1, NODES)
        )

        shape = steps, self.rows, memory.currencies, self.lags * memory.slots
        start, end = economy.loadings(self.rate_currency[None], self.periods)
        sizes = self.rates.sizes(amounts, holdings)[:, None] * (end - start)
        kept = jnp.zeros(shape).ravel().at[self.kept.cell].add(self.kept.sizes(amounts, holdings))
        kept = kept.at[self.rates.cell[:, None] + jnp.arange(memory.factors)].add(sizes)
        both = bonds.reshape(*shape[:3], -1), kept.reshape(shape)
        return jnp.concatenate(both, axis=-1).reshape(steps, self.rows, -1)
