"""Bermudan options in the Hull-White model, by backward induction over the exercise schedule.

    V(u) = max(exercise value, continuation value),    continuation value = E[V at next date | u]

At each exercise date the factor is a standard normal `u`, turned so that the option is exercised
above some boundary. There the value is a sum of exponentials, whose expectation is known. Below it,
the continuation value is smooth, and is stored as a Chebyshev series. So no kink is ever integrated
across, and the accuracy does not depend on how little variance there is between two dates.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.ad_checkpoint import checkpoint_name

from jrates.models.short_rate.bermudan import ExerciseSchedule, numeraire_loadings
from jrates.numerics.interpolation.chebyshev import chebyshev_nodes, clenshaw, to_series
from jrates.numerics.solvers.implicit import implicit_root
from jrates.numerics.special.normal import cdf
from jrates.numerics.special.quadrature import legendre

_LOWEST, _REACH = -7.0, 6.5
"""In standard deviations: where the series starts, and how far a boundary or an integral lies."""
_COEFFICIENTS, _POINTS, _SEARCH_POINTS, _SEARCHES = 48, 40, 12, 3
_MOST_CORRELATION, _MOST_LOSS = 1 - 1e-9, 1e-7
_SEARCHED = "exercise boundary"
"""Marks what a gradient stores of each date, so that its backward pass does not search again."""


class _ExerciseDate(NamedTuple):
    """The option's value on one exercise date, as a function of `u`."""

    boundary: Array
    """The `u` above which the option is exercised."""
    continuation: Array
    """The Chebyshev coefficients of the continuation value, from `_LOWEST` to the boundary."""
    values: Array
    """Today's value of each flow that exercise delivers, `[n_flows]`."""
    loadings: Array
    """The fall in each flow's log value per unit of `u`, `[n_flows]`."""

    def exercise_value(self, u: Array) -> Array:
        """Return `Σ values exp(-b u - b² / 2)`, with `b` the loadings."""
        return jnp.exp(-self.loadings * (u[..., None] + self.loadings / 2)) @ self.values

    @jax.jit
    def expected(self, u: Array, correlation: Array) -> Array:
        """Return the continuation value at an earlier date's `u`: the mean of this date's value.

        `correlation` is that of the two dates' factors. The part above the boundary is in closed
        form, and the part below is a Gauss-Legendre sum.
        """
        mean, width = correlation * u[..., None], jnp.sqrt(1 - correlation**2)
        edge = (self.boundary - mean) / width
        growth = jnp.exp(-self.loadings * (mean + self.loadings * correlation**2 / 2))
        above = (growth * cdf(-edge - self.loadings * width)) @ self.values

        unit, weights = legendre(_POINTS)
        span = jnp.clip(edge, -_REACH, _REACH) + _REACH
        z = span * unit - _REACH
        share = jnp.clip((mean + width * z - _LOWEST) / (self.boundary - _LOWEST), 0.0, 1.0)
        return above + (span * _density(z) * clenshaw(self.continuation, share)) @ weights


def by_induction(reversion: Array, variances: Array, schedule: ExerciseSchedule) -> Array:
    """Return today's value of a Bermudan that gains on one side of a single exercise boundary.

    The value is NaN if some date has no single boundary.

    Args:
        reversion: the mean reversion per year, a scalar.
        variances: the short rate's variance at each of `schedule.times`, `[n_dates]`.
        schedule: the exercise dates, and the flows that each delivers.
    """
    deviation = jnp.sqrt(variances + 1e-40)
    loadings = numeraire_loadings(reversion[None], schedule)[..., 0] * deviation[:, None]
    loadings *= jnp.where(jnp.sum(schedule.values * loadings) > 0, -1.0, 1.0)
    correlations = jnp.exp(-reversion * jnp.diff(schedule.times)) * deviation[:-1] / deviation[1:]
    correlations = jnp.append(jnp.minimum(correlations, _MOST_CORRELATION), 0.0)

    @partial(jax.checkpoint, policy=jax.checkpoint_policies.save_only_these_names(_SEARCHED))
    def step_back(later: _ExerciseDate, row: tuple[Array, ...]) -> tuple[_ExerciseDate, None]:
        live, *date = row
        return jax.lax.cond(live, _roll_back, lambda later, *_: later, later, *date), None

    no_flows = jnp.zeros(loadings.shape[1])
    expired = _ExerciseDate(
        boundary=jnp.zeros(()),
        continuation=jnp.zeros(_COEFFICIENTS),
        values=no_flows,
        loadings=no_flows,
    )
    steps = schedule.live, schedule.values, loadings, correlations
    first, _ = jax.lax.scan(step_back, expired, steps, reverse=True)
    return first.expected(u=jnp.zeros(()), correlation=jnp.zeros(()))


def _roll_back(
    later: _ExerciseDate, values: Array, loadings: Array, correlation: Array
) -> _ExerciseDate:
    """Return the option's value on the exercise date before `later`, which has these flows."""
    now = later._replace(values=values, loadings=loadings)
    boundary = _boundary(now, later, correlation)
    nodes = _LOWEST + (boundary - _LOWEST) * chebyshev_nodes(_COEFFICIENTS)
    continuation = later.expected(nodes, correlation) @ to_series(_COEFFICIENTS).T
    return now._replace(boundary=boundary, continuation=continuation)


def _gain(u: Array, now: _ExerciseDate, later: _ExerciseDate, correlation: Array) -> Array:
    """Return the exercise value less the continuation value."""
    return now.exercise_value(u) - later.expected(u, correlation)


def _boundary(now: _ExerciseDate, later: _ExerciseDate, correlation: Array) -> Array:
    """Return the `u` above which the exercise value beats the continuation value, or NaN.

    Where the gain from exercise vanishes there, it moves as that root does. Otherwise it is fixed.
    """

    def residual(u: Array, args: tuple[Any, ...]) -> Array:
        is_root, *dates = args
        return jnp.where(is_root, _gain(u, *dates), u)

    searched = _search(*jax.lax.stop_gradient((now, later, correlation)))
    boundary, is_root = (checkpoint_name(x, _SEARCHED) for x in searched)
    return implicit_root(residual, boundary, (is_root, now, later, correlation))


def _search(now: _ExerciseDate, later: _ExerciseDate, correlation: Array) -> tuple[Array, Array]:
    """Return the exercise boundary, or NaN, and whether it is a root of the gain from exercise.

    This is not left to `find_root`, because the gain from exercise need not have exactly one root:
    it has none where the option is always or never exercised, and may have several. So grids close
    in on the boundary that earns most, and the first grid also shows whether one boundary is
    enough. A Newton step ends the search.
    """
    gain = partial(_gain, now=now, later=later, correlation=correlation)
    unit = np.linspace(0, 1, _SEARCH_POINTS)

    def narrow(ends: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        """Return the cell of a grid between `ends` above which exercising gains most."""
        grid = ends[0] + (ends[1] - ends[0]) * unit
        gains = gain(grid)
        cell = jnp.argmin(jnp.cumsum(gains * _density(grid))[:-1]) + jnp.arange(2)
        return grid[cell], (gains, gains[cell])

    ends, (gains, at_ends) = jax.lax.scan(narrow, jnp.array([-_REACH, _REACH]), length=_SEARCHES)
    low, high = at_ends[-1]
    crosses = (low < 0) & (high > 0)
    near = ends[0] + (ends[1] - ends[0]) * jnp.where(crosses, low / (low - high), high <= 0)
    value, slope = jax.jvp(gain, (near,), (jnp.ones(()),))
    sound = crosses & (abs(value) < slope * (ends[1] - ends[0]))
    boundary = near - jnp.where(sound, value / jnp.where(sound, slope, 1.0), 0.0)

    # On the first, widest grid: what is lost where the gain has the wrong sign for its side.
    grid = _REACH * (2 * unit - 1)
    loss = jnp.max(jnp.sign(near - grid) * gains[0] * _density(grid))
    return boundary + jnp.where(loss < _MOST_LOSS, 0.0, jnp.nan), sound


def _density(z: Array | np.ndarray) -> Array:
    return jnp.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)
