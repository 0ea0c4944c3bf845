"""The hump of ATM vols across expiries, and power laws across tenors (Lesniewski, 2015)."""

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.programs.program import program
from jrates.numerics.solvers.least_squares import Residuals, least_squares

_DECAYS, _POWERS = (0.01, 10.0), (-4.0, 4.0)
"""The bounds of a hump's decay, per year, and of a power law's power."""
_TRIALS, _MOST_STEPS = 200, 5000

_Points = tuple[Array, Array]
"""The abscissae, and the values to be fitted there: each `[n_points]`."""


def hump(parameters: Array, time: Array) -> Array:
    """Return `(a time + b) exp(-decay time) + level`, for `parameters` in that order."""
    a, b, decay, level = parameters
    return (a * time + b) * jnp.exp(-decay * time) + level


@program("the fit of a hump")
def fit_hump(times: Array, vols: Array) -> tuple[Array, Array]:
    """Return the parameters of `hump`, `[4]`, and the rms error; or NaN if the fit fails.

    There are local minima, so the search starts from the best of a scan of the decay.
    """
    scale = jnp.mean(vols)
    points = times, vols / scale

    def linear_fit(decay: Array) -> Array:
        fall = jnp.exp(-decay * times)
        basis = jnp.stack([times * fall, fall, jnp.ones_like(fall)], axis=1)
        return jnp.insert(jnp.linalg.lstsq(basis, vols / scale)[0], 2, decay)

    trials = jax.vmap(linear_fit)(jnp.geomspace(*_DECAYS, _TRIALS))
    least_decay, most_decay = _DECAYS
    low, high = (
        jnp.full(4, -jnp.inf).at[2].set(least_decay),
        jnp.full(4, jnp.inf).at[2].set(most_decay),
    )
    best, rms = _fit_from_best_trial(_hump_residuals, points, trials, low, high)
    return (best * scale).at[2].set(best[2]), scale * rms


@program("the fit of a power law")
def fit_power_law(x: Array, y: Array) -> tuple[Array, Array]:
    """Return `[factor, power]` of `y = factor * x ** power`, and the rms error; or NaN."""
    scale = jnp.max(jnp.abs(y))
    scaled, powers = y / scale, jnp.linspace(*_POWERS, _TRIALS)
    basis = x[None] ** powers[:, None]
    trials = jnp.stack([basis @ scaled / jnp.sum(basis**2, axis=1), powers], axis=1)
    low, high = jnp.array([[-jnp.inf, _POWERS[0]], [jnp.inf, _POWERS[1]]])
    best, rms = _fit_from_best_trial(_power_law_residuals, (x, scaled), trials, low, high)
    return best.at[0].multiply(scale), scale * rms


def _hump_residuals(parameters: Array, points: _Points) -> Array:
    times, vols = points
    return hump(parameters, times) - vols


def _power_law_residuals(parameters: Array, points: _Points) -> Array:
    (factor, power), (x, y) = parameters, points
    return factor * x**power - y


def _fit_from_best_trial(
    residuals: Residuals, points: _Points, trials: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """Return the optimum and its rms residual, or NaN. `trials` is `[n_trials, n_parameters]`."""
    costs = jnp.sum(jax.vmap(residuals, (0, None))(trials, points) ** 2, axis=1)
    optimum = least_squares(residuals, points, trials[jnp.argmin(costs)], low, high, _MOST_STEPS)
    best = jnp.where(optimum.converged, optimum.x, jnp.nan)
    return best, jnp.sqrt(jnp.mean(residuals(best, points) ** 2))
