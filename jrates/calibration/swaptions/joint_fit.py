"""Fitting a whole cube at once, with a penalty on roughness from node to node."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.calibration.smiles.sabr_fit import (
    FitOptions,
    SmileFit,
    SmileQuotes,
    Target,
    make_target,
    residuals,
    smile_of,
)
from jrates.models.smile.smile import SmileModel
from jrates.numerics.solvers.implicit import implicit_root
from jrates.numerics.solvers.newton import newton

_MOST_STEPS = 500
_ROUGH_GRADIENT, _GRADIENT = 1e-8, 1e-11
_RIDGE = 1e-9
"""Keeps rho and nu off their bounds where a node has no neighbours."""


class Roughness(NamedTuple):
    """`weight` times the squared second differences of `atanh(rho)` and `log(nu)`."""

    triples: Array
    """Three neighbouring smiles, along an expiry or a tenor, in each row."""
    weight: Array


def smooth(
    model: SmileModel, options: FitOptions, quotes: SmileQuotes, fit: SmileFit, roughness: Roughness
) -> SmileFit:
    """Go on from the separate fits by L-BFGS, and finish with Newton's method."""
    targets = jax.vmap(partial(make_target, model, options))(quotes, fit.smile)
    rho, nu = jnp.clip(fit.smile.rho, -0.95, 0.95), jnp.maximum(fit.smile.nu, 0.02)
    start = jnp.stack([jnp.log(fit.smile.atm / quotes.atm), jnp.arctanh(rho), jnp.log(nu)], axis=1)
    start, frozen = jax.lax.stop_gradient((start.ravel(), (targets, roughness)))

    cost = partial(_cost, model)
    near = _lbfgs(lambda y: cost(y, frozen), start)
    gradient = jax.grad(cost)
    y, slope, _ = newton(lambda y: gradient(y, frozen), near, target=1e-14, tolerance=_GRADIENT)
    y = implicit_root(gradient, y, (targets, roughness))
    converged = jnp.all(jnp.abs(slope.reshape(-1, 3)) <= _GRADIENT, axis=1)
    smile = jax.vmap(smile_of)(_natural(y, targets), targets)
    return SmileFit(smile, fit.used, converged, jnp.zeros_like(converged))


def _natural(y: Array, targets: Target) -> Array:
    level, rho, nu = y.reshape(-1, 3).T
    level = jnp.where(targets.quotes.pinned, 1.0, jnp.exp(level))
    return jnp.stack([level, jnp.tanh(rho), jnp.exp(nu)], axis=1)


def _cost(model: SmileModel, y: Array, args: tuple[Target, Roughness]) -> Array:
    targets, roughness = args
    errors = jax.vmap(partial(residuals, model))(_natural(y, targets), targets)
    level, shape = y.reshape(-1, 3)[:, 0], y.reshape(-1, 3)[:, 1:]
    before, here, after = shape[roughness.triples.T]
    penalty = roughness.weight * jnp.sum((before - 2 * here + after) ** 2)
    idle = jnp.sum(jnp.where(targets.quotes.pinned, level, 0.0) ** 2)
    return jnp.sum(errors**2) + penalty + idle + _RIDGE * jnp.sum(shape**2)


def _lbfgs(cost: Any, start: Array) -> Array:
    import optax  # slow to import, and only this fit needs it

    optimiser = optax.lbfgs(linesearch=optax.scale_by_backtracking_linesearch(20))

    def advance(state: tuple[Any, ...]) -> tuple[Any, ...]:
        y, memory, _, steps = state
        value, gradient = jax.value_and_grad(cost)(y)
        update, memory = optimiser.update(
            gradient, memory, y, value=value, grad=gradient, value_fn=cost
        )
        return y + update, memory, jnp.max(jnp.abs(gradient)), steps + 1

    first = start, optimiser.init(start), jnp.array(jnp.inf, float), jnp.array(0)
    last = jax.lax.while_loop(
        lambda state: (state[2] > _ROUGH_GRADIENT) & (state[3] < _MOST_STEPS), advance, first
    )
    return last[0]
