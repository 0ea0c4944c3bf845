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
import numpy as np
from jax import Array
from numpy.polynomial.chebyshev import chebvander

from jrates.exposure.economy import Economy
from jrates.exposure.features import NODES, Memory
from jrates.market.short_rate import ShortRate
from jrates.market.state import MarketState
from jrates.numerics.interpolation.chebyshev import chebyshev_nodes
from jrates.numerics.programs.indexing import take
from jrates.pricing.core.curve_dates import CurveDates
from jrates.pricing.core.positions import payoff_values
from jrates.pricing.payoffs.coupons import CouponPricer

LOCAL_NODES = 5


class Amounts(NamedTuple):
    """Each distinct coupon. `payment`, `start` and `end` are places in `dates`."""

    pricers: tuple[CouponPricer, ...]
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
        converted = [
            jnp.ones(len(p)) if p.conversion is None else p.conversion.factors(market)
            for p in self.pricers
        ]
        paid = take(factors, self.payment) * jnp.concatenate(converted)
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


class Entries(NamedTuple):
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
        bonds: in cells by row, currency, kind (plain, or times the basis factor), and bucket.
            `local` spreads each over a few maturities for its bucket. The first buckets hold bonds
            that count until some step. Then each step has one, for payments that count in part.
        spread: by step, from the maturities of the first buckets to the step's bonds.
        passing: likewise, from the maturities of the step's own bucket.
        nodes: the years to run of the bonds at each step.
        past: by step and lag, the step that is remembered.
        kept: what is remembered, in cells by step, row, currency, lag and slot.
        rates: as `kept`, times the loading of a term rate. `periods` has the years from the step
            that is remembered to the rate's start and end.
    """

    bonds: Entries
    local: Array
    spread: Array
    passing: Array
    nodes: Array
    past: Array
    kept: Entries
    rates: Entries
    rate_currency: Array
    periods: Array
    rows: int = field(metadata={"static": True})
    memory: Memory = field(metadata={"static": True})

    def weights(
        self, amounts: Array, holdings: Array, economy: Economy, scales: Array | None
    ) -> tuple[Array, Array]:
        """By step, row and feature; and the loadings of the bonds that are features.

        With `scales`, by step, row and currency, each row is valued in a one-factor model whose
        deviation at that step is so many times the economy's.
        """
        (steps, lags), memory = self.past.shape, self.memory
        shape = steps, self.rows, memory.currencies
        blocks, buckets = self.rows * shape[2] * (1 + memory.has_basis), self.spread.shape[1]
        sizes = self.bonds.sizes(amounts, holdings)[:, None] * self.local
        cells = jax.ops.segment_sum(sizes, self.bonds.cell, blocks * (buckets + steps))
        lasting, passing = jnp.split(cells.reshape(blocks, -1, LOCAL_NODES), [buckets], axis=1)
        bonds = jnp.einsum("bkl,tkln->tbn", lasting, self.spread)
        bonds = (bonds + jnp.einsum("btl,tln->tbn", passing, self.passing)).reshape(*shape, -1)

        start, end = economy.loadings(self.rate_currency[None], self.periods)
        sizes = self.rates.sizes(amounts, holdings)[:, None] * (end - start)
        kept = jnp.zeros((*shape, lags * memory.slots)).ravel()
        kept = kept.at[self.kept.cell].add(self.kept.sizes(amounts, holdings))
        kept = kept.at[self.rates.cell[:, None] + jnp.arange(memory.factors)].add(sizes)
        kept = kept.reshape(*shape, lags, memory.slots)

        loadings = economy.loadings(jnp.arange(shape[2])[None, :, None], self.nodes[:, None])
        if scales is not None:
            bonds, loadings = _reloaded(bonds, loadings[..., 0], scales)
            kept = self._rescaled(kept, scales)
        both = bonds, kept.reshape(*shape, -1)
        return jnp.concatenate(both, axis=-1).reshape(steps, self.rows, -1), loadings

    def _rescaled(self, kept: Array, scales: Array) -> Array:
        """Rates that have been set, and interest that has compounded, move by their scales too."""
        account, rate = self.memory.account, self.memory.rate
        cash = (1 - scales) * kept[..., account].sum(axis=-1)
        kept = kept.at[..., rate].multiply(jnp.moveaxis(take(scales, self.past), 1, -1))
        kept = kept.at[..., account].multiply(scales[..., None])
        return kept.at[..., 0, account].add(cash)


def _reloaded(weights: Array, loadings: Array, scales: Array) -> tuple[Array, Array]:
    """To scale a factor is to scale each bond's loading on it, and a bond is smooth in its loading.
    So every row's scaled bonds are interpolated from one set, whose loadings span them all."""
    span = jax.lax.stop_gradient(loadings * jnp.nan_to_num(scales).max(axis=1)[..., None])
    low, high = span[..., :1], span[..., -1:]
    nodes = chebyshev_nodes(NODES)
    to_nodes = np.linalg.inv(chebvander(2 * nodes - 1, NODES - 1))

    @jax.checkpoint
    def of_step(step: tuple[Array, ...]) -> Array:
        weights, loadings, scales, low, high = step
        x = 2 * (scales[..., None] * loadings[None] - low[None]) / (high - low)[None] - 1

        def following(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
            return (pair[1], 2 * x * pair[1] - pair[0]), pair[0].sum(axis=-1)

        moments = jax.lax.scan(following, (weights, weights * x), length=NODES)[1]
        return jnp.einsum("krc,kn->rcn", moments, to_nodes)

    moved = jax.lax.map(of_step, (weights, loadings, scales, low, high))
    return moved, (low + (high - low) * nodes[None, None])[..., None]
