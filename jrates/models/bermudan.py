"""Bermudan options on cash flows, in a Gaussian model.

Values are in units of a bond that matures amid the flows, so that none of them is very volatile.
An exercise with no flows is no right at all, which serves as padding.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.models.gaussian import Gaussian, cholesky, option_on_flows
from jrates.numerics.draws import quasi_random
from jrates.numerics.linear import solve
from jrates.numerics.quadrature import legendre

_REACH, _SEARCH_POINTS, _NEWTON_STEPS = 7.0, 29, 4
_PATHS, _SOFTNESS, _RIDGE = 32768, 0.004, 1e-9


class Exercises(NamedTuple):
    """At each of the ascending `times`, the right to a row of flows with today's `values`."""

    times: Array
    values: Array
    maturities: Array


def _exposures(model: Gaussian, rights: Exercises) -> tuple[Array, Array]:
    """A root of the factors' covariance at each exercise, and the flows' loadings on them."""
    times, last = rights.times, jnp.max(rights.maturities)
    # Once that bond has matured its loading grows as exp(a t), so it is later when `a` is large.
    middle = last - (last - times[0]) / (
        2 + jnp.max(jnp.maximum(model.reversion, 0)) * (last - times[0])
    )
    middle = jax.lax.stop_gradient(middle)
    loadings = (
        model.loadings(rights.maturities - times[:, None]) - model.loadings(middle - times)[:, None]
    )
    return cholesky(model.covariance(0 * times, times)), loadings


def by_quadrature(model: Gaussian, rights: Exercises, points: int) -> Array:
    """For one factor. Each step integrates with `points` on either side of the exercise boundary,
    which therefore leaves no kink in the result."""
    root, loadings = _exposures(model, rights)
    deviation, times = root[:, 0, 0], rights.times
    loadings = loadings[..., 0] * deviation[:, None]
    decay = jnp.exp(-model.reversion[0] * jnp.diff(times)) * deviation[:-1] / deviation[1:]
    unit, weights = legendre(points)

    @jax.checkpoint
    def step_back(
        later: tuple[Array, Array], now: tuple[Array, ...]
    ) -> tuple[tuple[Array, Array], None]:
        (nodes, mass), (values, loading, link) = later, now
        width = jnp.sqrt(1 - link**2)

        def worth(u: Array) -> tuple[Array, Array]:
            kernel = jnp.exp(-0.5 * ((nodes - link * u[..., None]) / width) ** 2)
            flows = jnp.exp(-loading * (u[..., None] + loading / 2))
            return flows @ values, kernel @ mass / (width * jnp.sqrt(2 * jnp.pi))

        def gain(u: Array) -> Array:
            return jnp.subtract(*worth(u))

        def improve(u: Array, near: Array) -> Array:
            value, slope = jax.jvp(gain, (u,), (jnp.ones(()),))
            return jnp.clip(
                u - value / jnp.where(abs(slope) < 1e-30, 1e-30, slope), near - 0.5, near + 0.5
            )

        grid = jnp.linspace(-_REACH, _REACH, _SEARCH_POINTS)
        crosses, middles = jnp.diff(gain(grid) > 0), (grid[1:] + grid[:-1]) / 2
        near = middles[jnp.argmin(jnp.where(crosses, abs(middles), _REACH + abs(middles)))]
        found = jax.lax.fori_loop(
            0, _NEWTON_STEPS, lambda _, u: jax.lax.stop_gradient(improve(u, near)), near
        )
        boundary = jnp.where(crosses.any(), improve(found, near), 0.0)

        low = jnp.stack([-_REACH, boundary])[:, None]
        widths = _REACH + jnp.stack([boundary, -boundary])[:, None]
        here = (low + widths * unit).ravel()
        exercised, held = worth(here)
        return (
            here,
            (widths * weights).ravel() * jnp.where(exercised > held, exercised, held),
        ), None

    nothing = jnp.zeros(2 * points), jnp.zeros(2 * points)
    links = jnp.append(jnp.where(rights.values[1:].any(axis=1), decay, 0.0), 0.0)
    (nodes, mass), _ = jax.lax.scan(
        step_back, nothing, (rights.values, loadings, links), reverse=True
    )
    return jnp.exp(-0.5 * nodes**2) @ mass / jnp.sqrt(2 * jnp.pi)


def by_regression(model: Gaussian, rights: Exercises) -> Array:
    """For two factors, after Longstaff and Schwartz (2001), on fixed quasi-random paths. The
    decision is softened over a narrow band, so that the result is smooth. The Europeans, whose
    values are known, serve as controls."""
    (root, loadings), times = _exposures(model, rights), rights.times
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
        gain, (u, v) = exercised / scale, (x * jax.lax.rsqrt(jnp.sum(root**2, axis=1) + 1e-30)).T
        wanted = jax.nn.sigmoid(4 * gain)
        terms = jnp.stack(
            [u**0, u, v, u * u, u * v, v * v, jax.nn.softplus(gain), jax.nn.softplus(3 * gain)]
        )
        gram = (terms * wanted) @ terms.T / _PATHS + _RIDGE * jnp.eye(len(terms))
        expected = solve(gram, terms @ (wanted * held) / _PATHS) @ terms / scale
        stop = jax.nn.sigmoid((gain - expected) / _SOFTNESS) * jax.nn.sigmoid(gain / _SOFTNESS)
        return held + stop * (exercised - held), jnp.maximum(exercised, 0.0)

    steps = paths, rights.values, loadings, root
    held, europeans = jax.lax.scan(step_back, jnp.zeros(_PATHS), steps, reverse=True)
    errors = europeans.mean(axis=1) - option_on_flows(rights.values, loadings @ root)
    centred = europeans - europeans.mean(axis=1, keepdims=True)
    gram = centred @ centred.T
    gram += (_RIDGE * jnp.trace(gram) + 1e-100) * jnp.eye(len(gram))
    return held.mean() - errors @ solve(gram, centred @ held)
