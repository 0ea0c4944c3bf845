"""Bermudan options on cash flows, in a Gaussian model: their terms, and Longstaff-Schwartz.

Values are in units of a bond that matures amid the flows, so that none of them is very volatile.
With one factor, `induction.py` values them instead.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.models.short_rate.hull_white import Gaussian, bond_loadings, cholesky, option_on_flows
from jrates.models.short_rate.longstaff_schwartz import basis_functions, exercised_share, regress
from jrates.numerics.solvers.linear import solve
from jrates.numerics.special.draws import quasi_random

_PATHS, _SOFTNESS, _RIDGE = 32768, 0.004, 1e-9


class ExerciseSchedule(NamedTuple):
    """At each of the ascending `times`, the right to a row of flows with today's `values`."""

    times: Array
    values: Any
    maturities: Array
    live: Array
    """Which rows are rights, and not the padding that follows them."""


def numeraire_loadings(reversion: Array, rights: ExerciseSchedule) -> Array:
    """Each flow's loadings on the factors, along a new last axis, less those of the numeraire."""
    times, last = rights.times, jnp.max(rights.maturities)
    # Once that bond has matured its loading grows as exp(a t), so it is later when `a` is large.
    middle = last - (last - times[0]) / (2 + jnp.max(jnp.maximum(reversion, 0)) * (last - times[0]))
    middle = jax.lax.stop_gradient(middle)
    flows = bond_loadings(reversion, (rights.maturities - times[:, None])[..., None])
    return flows - bond_loadings(reversion, (middle - times)[:, None, None])


def by_regression(model: Gaussian, rights: ExerciseSchedule) -> Array:
    """For two factors, after Longstaff and Schwartz (2001), on fixed quasi-random paths. The
    decision is softened over a narrow band, so that the result is smooth. The Europeans, whose
    values are known, serve as controls."""
    loadings, times = numeraire_loadings(model.reversion, rights), rights.times
    root = cholesky(model.covariance(0 * times, times))
    earlier = jnp.pad(times[:-1], (1, 0))
    draws = quasi_random(jax.random.key(0), _PATHS, len(times), 2)
    shocks = jnp.einsum("sij,spj->spi", cholesky(model.covariance(earlier, times)), draws)
    decays = jnp.exp(-(times - earlier)[:, None] * model.reversion)
    paths = jax.lax.scan(
        lambda x, step: (x * step[0] + step[1],) * 2, 0 * shocks[0], (decays, shocks)
    )[1]

    @jax.checkpoint
    def step_back(held: Array, now: tuple[Array, ...]) -> tuple[Array, Array]:
        x, values, loading, root = now
        exercised = jnp.exp(-x @ loading.T - 0.5 * jnp.sum((loading @ root) ** 2, axis=1)) @ values
        scale = jnp.sqrt(jnp.var(exercised) + 1e-30)
        gain, factors = exercised / scale, x * jax.lax.rsqrt(jnp.sum(root**2, axis=1) + 1e-30)
        in_the_money = jax.nn.sigmoid(4 * gain)
        regressors = basis_functions(factors.T, gain, bends=(1, 3))
        fitted = regress(regressors, in_the_money, in_the_money * held, ridge=_RIDGE, order=2)
        continuation = fitted @ regressors / scale
        stop = exercised_share(gain, continuation, _SOFTNESS) * jax.nn.sigmoid(gain / _SOFTNESS)
        return held + stop * (exercised - held), jnp.maximum(exercised, 0.0)

    steps = paths, rights.values, loadings, root
    held, europeans = jax.lax.scan(step_back, jnp.zeros(_PATHS), steps, reverse=True)
    errors = europeans.mean(axis=1) - option_on_flows(rights.values, loadings @ root)
    centred = europeans - europeans.mean(axis=1, keepdims=True)
    gram = centred @ centred.T
    gram += (_RIDGE * jnp.trace(gram) + 1e-100) * jnp.eye(len(gram))
    return held.mean() - errors @ solve(gram, centred @ held)
