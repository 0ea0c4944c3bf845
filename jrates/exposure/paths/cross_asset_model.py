"""Short rates in several currencies, their exchange rates and their bases, as one Gaussian state.

Each currency has its model's factors `x`; `y`, the logarithm of its bank account's inverse, as
converted into the first currency; `w`, which drives its stochastic basis; and, if there are several
currencies, `f`, the part of `y` that comes from the exchange rate's own shocks. All have mean zero.
A bond, converted and deflated, is a martingale whose logarithm is linear in that state. So it is
`exp(l·S - l·C·l / 2)` times its value today, and no drift has to be worked out.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.short_rate import ShortRate
from jrates.models.short_rate.hull_white import Gaussian, cholesky, quadratic
from jrates.numerics.programs.indexing import take
from jrates.numerics.special.quadrature import legendre
from jrates.numerics.special.safe import expm1_ratio

_TIME_POINTS, _LEVEL_YEARS = 6, 10.0


class Links(NamedTuple):
    """The vol of each currency's price in the first, and the correlations of the levels of rates
    and then of those prices."""

    fx_vols: Array
    correlations: Array


class Economy(NamedTuple):
    """The state has a block of `width` entries for each currency. Matrices are by step."""

    times: Array
    reversion: Array
    """By currency and factor."""
    transition: Array
    shocks: Array
    """The covariance of what each step adds."""
    covariance: Array
    roots: Array
    """Of `shocks`."""

    @staticmethod
    def of(models: Sequence[ShortRate], links: Links, times: Array) -> Economy:
        """No model's vols may change within a step."""
        reversion = jnp.stack([m.rates.reversion for m in models])
        steps = jnp.diff(times, prepend=0)
        rates = _covariance_rates(models, links, times - steps / 2)
        nodes, weights = legendre(_TIME_POINTS)
        width = rates.shape[-1] // len(models)
        response = _transition(reversion, steps[:, None] * nodes[None], width)
        shocks = jnp.einsum("tqai,tij,tqbj,q,t->tab", response, rates, response, weights, steps)
        transition = _transition(reversion, steps, width)

        def advance(before: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
            after = step[0] @ before @ step[0].T + step[1]
            return after, after

        covariance = jax.lax.scan(advance, 0 * shocks[0], (transition, shocks))[1]
        return Economy(times, reversion, transition, shocks, covariance, cholesky(shocks))

    @property
    def width(self) -> int:
        return self.shocks.shape[-1] // len(self.reversion)

    @property
    def factors(self) -> int:
        return self.reversion.shape[1]

    def paths(self, draws: Array) -> Array:
        """The state, by step, entry and path, from standard normals by step, path and entry."""
        added = jnp.einsum("tij,tpj->tip", self.roots, draws)
        return jax.lax.scan(
            lambda s, step: (step[0] @ s + step[1],) * 2, 0 * added[0], (self.transition, added)
        )[1]

    def loadings(self, currency: Array, years: Array) -> Array:
        """Of bonds with so long to run, on their currency's factors."""
        years = years[..., None]
        return years * expm1_ratio(-years * take(self.reversion, currency))

    def bond(self, currency: Array, loadings: Array) -> Array:
        """The vector `l` of each bond with such loadings, in the whole state."""
        return self.placed(
            currency, jnp.concatenate([-loadings, jnp.ones_like(loadings[..., :1])], -1)
        )

    def placed(self, currency: Array, block: Array) -> Array:
        """A vector that is zero but for the first entries of a currency's block."""
        missing = [(0, 0)] * (block.ndim - 1) + [(0, self.width - block.shape[-1])]
        whole = (
            jax.nn.one_hot(currency, len(self.reversion))[..., None]
            * jnp.pad(block, missing)[..., None, :]
        )
        return whole.reshape(*whole.shape[:-2], -1)

    def half_variance(self, vectors: Array) -> Array:
        """Of vectors whose first axis is the step."""
        return quadratic(vectors, jnp.expand_dims(self.covariance, range(1, vectors.ndim - 1))) / 2

    def lagged_covariance(self, past: Array) -> Array:
        """By step and lag: of the state with that of the earlier step in `past`."""
        years = self.times[:, None] - take(self.times, past)
        return _transition(self.reversion, years, self.width) @ take(self.covariance, past)


def _transition(reversion: Array, years: Array, width: int) -> Array:
    """The matrix that gives the state's mean, so many years on."""
    (count, factors), years = reversion.shape, years[..., None, None]
    own = jnp.arange(factors)
    blocks = jnp.broadcast_to(jnp.eye(width), (*years.shape[:-2], count, width, width))
    blocks = blocks.at[..., own, own].set(jnp.exp(-years * reversion))
    blocks = blocks.at[..., factors, own].set(-years * expm1_ratio(-years * reversion))
    whole = jnp.einsum("...cij,cd->...cidj", blocks, jnp.eye(count))
    return whole.reshape(*whole.shape[:-4], count * width, count * width)


def _covariance_rates(models: Sequence[ShortRate], links: Links, times: Array) -> Array:
    """The rate at which the state's covariance builds at each time."""
    count, has_basis = len(models), models[0].basis is not None
    own, shared = [], []
    for k, model in enumerate(models):
        rates, along = _factor_rates(model.rates, times)
        size = along.shape[1]
        block = jnp.pad(rates, [(0, 0)] + [(0, 1 + has_basis + (count > 1))] * 2)
        exchange = jnp.zeros(block.shape[1]).at[size].set(links.fx_vols[k])
        exchange = exchange.at[-1].set(links.fx_vols[k]) if count > 1 else exchange
        block += jnp.outer(exchange, exchange)[None]
        own.append(block.at[:, size + 1, size + 1].set(1.0) if has_basis else block)
        loads = jnp.zeros((*block.shape[:2], 2 * count)).at[:, :size, k].set(along)
        shared.append(loads.at[:, :, count + k].set(exchange))
    loads = jnp.concatenate(shared, axis=1)
    apart = links.correlations - jnp.eye(2 * count)
    return jax.vmap(jax.scipy.linalg.block_diag)(*own) + loads @ apart @ loads.mT


def _factor_rates(model: Gaussian, times: Array) -> tuple[Array, Array]:
    """The factors' covariance rate, and their loadings on the shock to the level of rates."""
    rates = take(model.covariance_rates, jnp.sum(times[:, None] > model.breaks[None], axis=1))
    level = model.loadings(jnp.asarray(_LEVEL_YEARS))
    return rates, rates @ level * jax.lax.rsqrt(quadratic(level, rates))[:, None]
