"""Bermudan options in the Hull-White model, by backward induction.

At each exercise date the factor is a standard normal `u`, turned so that the option is exercised
above some boundary. There the value is a sum of exponentials, whose expectation is known. Below it,
the value of waiting is smooth, and is kept as a Chebyshev series. So no kink is ever integrated
across, and the accuracy does not depend on how little variance there is between two dates.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.models.short_rate.bermudan import ExerciseSchedule, numeraire_loadings
from jrates.numerics.interpolation.chebyshev import chebyshev_nodes, clenshaw, to_series
from jrates.numerics.special.normal import cdf
from jrates.numerics.special.quadrature import legendre

_LOWEST, _REACH = -7.0, 6.5
"""In deviations: where the series starts, and how far a boundary or an integral may lie."""
_TERMS, _POINTS, _SEARCH_POINTS, _SEARCHES = 48, 40, 12, 3
_MOST_LINK, _MOST_LOSS = 1 - 1e-9, 1e-7


class _Date(NamedTuple):
    """The option's value on one exercise date, as a function of `u`."""

    boundary: Array
    series: Array
    """Of the value of waiting, from `_LOWEST` to the boundary."""
    values: Array
    loadings: Array

    def exercised(self, u: Array) -> Array:
        return jnp.exp(-self.loadings * (u[..., None] + self.loadings / 2)) @ self.values

    def expected(self, u: Array, link: Array) -> Array:
        """Its expectation from an earlier `u`, with which its own has the correlation `link`."""
        mean, width = link * u[..., None], jnp.sqrt(1 - link**2)
        edge = (self.boundary - mean) / width
        growth = jnp.exp(-self.loadings * (mean + self.loadings * link**2 / 2))
        above = (growth * cdf(-edge - self.loadings * width)) @ self.values

        unit, weights = legendre(_POINTS)
        span = jnp.clip(edge, -_REACH, _REACH) + _REACH
        z = span * unit - _REACH
        share = jnp.clip((mean + width * z - _LOWEST) / (self.boundary - _LOWEST), 0.0, 1.0)
        return above + (span * _density(z) * clenshaw(self.series, share)) @ weights


def by_induction(reversion: Array, variances: Array, rights: ExerciseSchedule) -> Array:
    """Today's value of an option whose flows gain on one side of a single exercise boundary.

    Args:
        reversion: the mean reversion, a scalar.
        variances: of the short rate at each of the `rights.times`.
        rights: the exercise dates, and the flows that each delivers.

    Returns:
        The value, or NaN if some date has no single boundary.
    """
    deviation = jnp.sqrt(variances + 1e-40)
    loadings = numeraire_loadings(reversion[None], rights)[..., 0] * deviation[:, None]
    loadings *= jnp.where(jnp.sum(rights.values * loadings) > 0, -1.0, 1.0)
    links = jnp.exp(-reversion * jnp.diff(rights.times)) * deviation[:-1] / deviation[1:]
    links = jnp.append(jnp.minimum(links, _MOST_LINK), 0.0)

    @jax.checkpoint
    def step_back(later: _Date, now: tuple[Array, ...]) -> tuple[_Date, None]:
        live, *terms = now
        return jax.lax.cond(live, _earlier, lambda later, *_: later, later, *terms), None

    nothing = _Date(jnp.zeros(()), jnp.zeros(_TERMS), *jnp.zeros((2, loadings.shape[1])))
    steps = rights.live, rights.values, loadings, links
    first, _ = jax.lax.scan(step_back, nothing, steps, reverse=True)
    return first.expected(jnp.zeros(()), jnp.zeros(()))


def _earlier(later: _Date, values: Array, loadings: Array, link: Array) -> _Date:
    now = later._replace(values=values, loadings=loadings)
    boundary = _boundary(now, later, link)
    nodes = _LOWEST + (boundary - _LOWEST) * chebyshev_nodes(_TERMS)
    return now._replace(boundary=boundary, series=later.expected(nodes, link) @ to_series(_TERMS).T)


def _boundary(now: _Date, later: _Date, link: Array) -> Array:
    """Where exercising starts to beat waiting. Grids close in on it, and then a Newton step lets
    second derivatives see it move."""

    def gain(u: Array, now: _Date, later: _Date, link: Array) -> Array:
        return now.exercised(u) - later.expected(u, link)

    frozen, unit = jax.lax.stop_gradient((now, later, link)), np.linspace(0, 1, _SEARCH_POINTS)

    def narrow(ends: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        grid = ends[0] + (ends[1] - ends[0]) * unit
        gains = gain(grid, *frozen)
        cell = jnp.argmin(jnp.cumsum(gains * _density(grid))[:-1]) + jnp.arange(2)
        return grid[cell], (gains, gains[cell])

    ends, (gains, at_ends) = jax.lax.scan(narrow, jnp.array([-_REACH, _REACH]), length=_SEARCHES)
    low, high = at_ends[-1]
    crosses = (low < 0) & (high > 0)
    near = ends[0] + (ends[1] - ends[0]) * jnp.where(crosses, low / (low - high), high <= 0)
    value, slope = jax.jvp(lambda u: gain(u, now, later, link), (near,), (jnp.ones(()),))
    sound = crosses & (abs(value) < slope * (ends[1] - ends[0]))
    boundary = near - jnp.where(sound, value / jnp.where(sound, slope, 1.0), 0.0)

    grid = _REACH * (2 * unit - 1)
    loss = jnp.max(jnp.sign(near - grid) * gains[0] * _density(grid))
    return boundary + jnp.where(loss < _MOST_LOSS, 0.0, jnp.nan)


def _density(z: Array | np.ndarray) -> Array:
    return jnp.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
