"""The hump of ATM vols across expiries, and power laws across tenors (Lesniewski, 2015)."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.programs.program import program
from jrates.numerics.solvers.least_squares import Residuals, least_squares

_DECAYS, _POWERS, _TRIALS = (0.01, 10.0), (-4.0, 4.0), 200
_MOST_STEPS = 5000


def hump(parameters: Array, time: Array) -> Array:
    a, b, decay, level = parameters
    return (a * time + b) * jnp.exp(-decay * time) + level


@program("the fit of a hump")
def fit_hump(times: Array, vols: Array) -> tuple[Array, Array]:
    """`a, b, decay, level`, and the rms error. There are local minima, so the decay is scanned."""
    scale = jnp.mean(vols)

    def linear_fit(decay: Array) -> Array:
        fall = jnp.exp(-decay * times)
        basis = jnp.stack([times * fall, fall, jnp.ones_like(fall)], axis=1)
        return jnp.insert(jnp.linalg.lstsq(basis, vols / scale)[0], 2, decay)

    def errors(x: Array, args: tuple[Array, Array]) -> Array:
        return hump(x, args[0]) - args[1]

    trials, args = jax.vmap(linear_fit)(jnp.geomspace(*_DECAYS, _TRIALS)), (times, vols / scale)
    start = trials[jnp.argmin(jnp.sum(jax.vmap(errors, (0, None))(trials, args) ** 2, axis=1))]
    low, high = (
        jnp.full(4, sign * jnp.inf).at[2].set(d) for sign, d in zip((-1, 1), _DECAYS, strict=True)
    )
    best = _optimum(errors, args, start, low, high)
    return (best * scale).at[2].set(best[2]), scale * jnp.sqrt(jnp.mean(errors(best, args) ** 2))


@program("the fit of a power law")
def fit_power_law(x: Array, y: Array) -> tuple[Array, Array]:
    """The `factor` and `power` of `y = factor * x ** power`, and the rms error."""
    scale = jnp.max(jnp.abs(y))

    def errors(law: Array, args: tuple[Array, Array]) -> Array:
        return law[0] * args[0] ** law[1] - args[1]

    powers, args = jnp.linspace(*_POWERS, _TRIALS), (x, y / scale)
    basis = x[None] ** powers[:, None]
    trials = jnp.stack([basis @ args[1] / jnp.sum(basis**2, axis=1), powers], axis=1)
    start = trials[jnp.argmin(jnp.sum(jax.vmap(errors, (0, None))(trials, args) ** 2, axis=1))]
    low, high = jnp.array([[-jnp.inf, _POWERS[0]], [jnp.inf, _POWERS[1]]])
    best = _optimum(errors, args, start, low, high)
    return best.at[0].multiply(scale), scale * jnp.sqrt(jnp.mean(errors(best, args) ** 2))


def _optimum(errors: Residuals, args: Any, start: Array, low: Array, high: Array) -> Array:
    """NaN unless the search converges."""
    best = least_squares(errors, args, start, low, high, _MOST_STEPS)
    return jnp.where(best.converged, best.x, jnp.nan)
