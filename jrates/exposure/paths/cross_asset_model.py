"""Short rates in several currencies, their exchange rates and their bases, as one Gaussian state.

The state `S` has a block of entries for each currency, all with mean zero. In order, they are:

- `x`, the factors of its Hull-White or G2++ model;
- `y`, the logarithm of its bank account's inverse, as converted into the first currency;
- `w`, the Brownian motion that drives its stochastic basis, if the model has one;
- `f`, the part of `y` that comes from the exchange rate's shocks, if there are several currencies.

A bond, converted and deflated, is a martingale whose logarithm is linear in the state. So it is
`exp(l·S - l·C·l / 2)` times its value today, where `C` is the covariance of `S`, and no drift has
to be worked out.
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

_TIME_POINTS = 6
"""The Gauss-Legendre points at which covariance is integrated over a step."""
_LEVEL_YEARS = 10.0
"""The maturity of the zero rate that stands for a currency's level of rates in correlations."""


class FxVolsAndCorrelations(NamedTuple):
    """What joins the currencies' short-rate models into one model.

    Attributes:
        fx_vols: `[n_currencies]`, the lognormal vol of each currency's price in the first.
        correlations: `[2 n_currencies, 2 n_currencies]`, among the levels of rates and then those
            prices.
    """

    fx_vols: Array
    correlations: Array


class CrossAssetModel(NamedTuple):
    """The exact law of the state at some times: `S[t] = transition[t] S[t - 1] + shock[t]`.

    Attributes:
        times: `[n_steps]`, in years.
        reversion: `[n_currencies, n_factors]`, the mean reversions, per year.
        transition: `[n_steps, n_state, n_state]`.
        shock_covariance: `[n_steps, n_state, n_state]`, the covariance of each step's shock.
        covariance: `[n_steps, n_state, n_state]`, the covariance of the state, seen from today.
        shock_cholesky: the Cholesky factors of `shock_covariance`.
    """

    times: Array
    reversion: Array
    transition: Array
    shock_covariance: Array
    covariance: Array
    shock_cholesky: Array

    @staticmethod
    def of(
        short_rates: Sequence[ShortRate], fx: FxVolsAndCorrelations, times: Array
    ) -> CrossAssetModel:
        """Return the joint model of a short rate for each currency, at `times` in years.

        No short rate's vols may change within a step.
        """
        reversion = jnp.stack([model.rates.reversion for model in short_rates])
        spans = jnp.diff(times, prepend=0)
        rates = _covariance_rates(short_rates, fx, times - spans / 2)
        nodes, weights = legendre(_TIME_POINTS)
        width = rates.shape[-1] // len(short_rates)
        response = _transition(reversion, spans[:, None] * nodes[None], width)
        added = jnp.einsum("tqai,tij,tqbj,q,t->tab", response, rates, response, weights, spans)
        transition = _transition(reversion, spans, width)

        def advance(before: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
            matrix, shock_covariance = step
            after = matrix @ before @ matrix.T + shock_covariance
            return after, after

        _, covariance = jax.lax.scan(advance, 0 * added[0], (transition, added))
        return CrossAssetModel(
            times=times,
            reversion=reversion,
            transition=transition,
            shock_covariance=added,
            covariance=covariance,
            shock_cholesky=cholesky(added),
        )

    @property
    def currencies(self) -> int:
        """The number of currencies."""
        return len(self.reversion)

    @property
    def width(self) -> int:
        """The number of entries in each currency's block of the state."""
        return self.covariance.shape[-1] // self.currencies

    @property
    def factors(self) -> int:
        """The number of factors of each short rate, which is also the place of `y` in a block."""
        return self.reversion.shape[1]

    def paths(self, draws: Array) -> Array:
        """Return the states, `[n_steps, n_state, n_paths]`.

        Args:
            draws: `[n_steps, n_paths, n_state]`, independent standard normals.
        """
        shocks = jnp.einsum("tij,tpj->tip", self.shock_cholesky, draws)

        def advance(before: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
            matrix, shock = step
            after = matrix @ before + shock
            return after, after

        _, states = jax.lax.scan(advance, 0 * shocks[0], (self.transition, shocks))
        return states

    def loadings(self, currency: Array, years: Array) -> Array:
        """Return `B = (1 - exp(-a years)) / a`, `[..., n_factors]`, for bonds with `years` to run.

        It is the fall in a bond's logarithm for a unit rise in each factor of its `currency`.
        """
        years = years[..., None]
        return years * expm1_ratio(-years * take(self.reversion, currency))

    def bond_exponents(self, currency: Array, loadings: Array) -> Array:
        """Return the vector `l`, `[..., n_state]`, of each deflated bond with these `loadings`."""
        block = jnp.concatenate([-loadings, jnp.ones_like(loadings[..., :1])], -1)
        return self.embed(currency, block)

    def embed(self, currency: Array, block: Array) -> Array:
        """Return vectors `[..., n_state]` that are zero but for `block`, which starts the block of
        their `currency`."""
        missing = [(0, 0)] * (block.ndim - 1) + [(0, self.width - block.shape[-1])]
        chosen = jax.nn.one_hot(currency, self.currencies)
        whole = chosen[..., None] * jnp.pad(block, missing)[..., None, :]
        return whole.reshape(*whole.shape[:-2], -1)

    def half_variance(self, vectors: Array) -> Array:
        """Return `l·C·l / 2`, `[n_steps, ...]`, for vectors `l`, `[n_steps, ..., n_state]`."""
        return quadratic(vectors, jnp.expand_dims(self.covariance, range(1, vectors.ndim - 1))) / 2

    def lagged_covariance(self, lagged_steps: Array) -> Array:
        """Return the covariance of each step's state with the states of some earlier steps.

        `lagged_steps` is `[n_steps, n_lags]`, and the result `[n_steps, n_lags, n_state, n_state]`.
        """
        years = self.times[:, None] - take(self.times, lagged_steps)
        return _transition(self.reversion, years, self.width) @ take(self.covariance, lagged_steps)


def _transition(reversion: Array, years: Array, width: int) -> Array:
    """Return the matrices, `[..., n_state, n_state]`, that give the state's mean `years` later."""
    (currencies, factors), years = reversion.shape, years[..., None, None]
    x, y = jnp.arange(factors), factors
    blocks = jnp.broadcast_to(jnp.eye(width), (*years.shape[:-2], currencies, width, width))
    blocks = blocks.at[..., x, x].set(jnp.exp(-years * reversion))
    blocks = blocks.at[..., y, x].set(-years * expm1_ratio(-years * reversion))
    whole = jnp.einsum("...cij,cd->...cidj", blocks, jnp.eye(currencies))
    return whole.reshape(*whole.shape[:-4], currencies * width, currencies * width)


def _covariance_rates(
    short_rates: Sequence[ShortRate], fx: FxVolsAndCorrelations, times: Array
) -> Array:
    """Return the state's instantaneous covariance per year, `[n_times, n_state, n_state]`.

    Each currency has a block on the diagonal. To these are added the cross terms, from each entry's
    loadings on the correlated shocks to the levels of rates and to the exchange rates.
    """
    currencies, has_basis = len(short_rates), short_rates[0].basis is not None
    blocks, block_loadings = [], []
    for k, model in enumerate(short_rates):
        factor_rates, on_level = _factor_rates(model.rates, times)
        y = on_level.shape[1]
        block = jnp.pad(factor_rates, [(0, 0)] + [(0, 1 + has_basis + (currencies > 1))] * 2)
        on_fx = jnp.zeros(block.shape[1]).at[y].set(fx.fx_vols[k])
        on_fx = on_fx.at[-1].set(fx.fx_vols[k]) if currencies > 1 else on_fx
        block += jnp.outer(on_fx, on_fx)[None]
        blocks.append(block.at[:, y + 1, y + 1].set(1.0) if has_basis else block)
        loadings = jnp.zeros((*block.shape[:2], 2 * currencies)).at[:, :y, k].set(on_level)
        block_loadings.append(loadings.at[:, :, currencies + k].set(on_fx))
    loadings = jnp.concatenate(block_loadings, axis=1)
    off_diagonal = fx.correlations - jnp.eye(2 * currencies)
    return jax.vmap(jax.scipy.linalg.block_diag)(*blocks) + loadings @ off_diagonal @ loadings.mT


def _factor_rates(model: Gaussian, times: Array) -> tuple[Array, Array]:
    """Return the factors' covariance per year, and their loadings on the shock to rates' level."""
    rates = take(model.covariance_rates, jnp.sum(times[:, None] > model.breaks[None], axis=1))
    level = model.loadings(jnp.asarray(_LEVEL_YEARS))
    return rates, rates @ level * jax.lax.rsqrt(quadratic(level, rates))[:, None]
