"""Fitting a whole cube at once, with a penalty on roughness from node to node.

The unknowns `y` are unbounded: `log(ATM vol / its quote)`, `atanh(rho)` and `log(nu)` of each smile
in turn, `[3 n_smiles]`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.calibration.smiles.sabr_fit import (
    FitOptions,
    SmileFit,
    SmileQuotes,
    SmileTarget,
    residuals,
    smile_of,
    smile_target,
)
from jrates.models.smile.smile import Smile, SmileModel
from jrates.numerics.solvers.implicit import implicit_root
from jrates.numerics.solvers.newton import newton

_MOST_STEPS = 500
_ROUGH_GRADIENT, _GRADIENT = 1e-8, 1e-11
"""The gradients at which L-BFGS hands over to Newton's method, and at which that has converged."""
_RIDGE = 1e-9
"""Keeps rho and nu off their bounds where a node has no neighbours."""


class Roughness(NamedTuple):
    """A penalty of `weight` times the squared second differences of `atanh(rho)` and `log(nu)`."""

    triples: Array
    """`[n_triples, 3]`: the numbers of three neighbouring smiles, along an expiry or a tenor."""
    weight: Array


class JointOptimum(NamedTuple):
    """Where the search for a whole cube ended."""

    y: Array
    converged: Array
    """Whether the cost is stationary in each smile's unknowns, `[n_smiles]`."""


class _Descent(NamedTuple):
    y: Array
    memory: Any
    largest_slope: Array
    steps: Array


def smooth(
    model: SmileModel,
    options: FitOptions,
    quotes: SmileQuotes,
    fit: SmileFit,
    roughness: Roughness,
    optimum: JointOptimum | None = None,
) -> tuple[SmileFit, JointOptimum]:
    """Return the joint fit that follows from the separate ones in `fit`, and its optimum.

    Given the `optimum` for these very quotes, there is no search.
    """
    targets = jax.vmap(partial(smile_target, model, options))(quotes, fit.smile)
    if optimum is None:
        optimum = _search(model, *jax.lax.stop_gradient((fit.smile, (targets, roughness))))
    y = implicit_root(jax.grad(partial(_cost, model)), optimum.y, (targets, roughness))
    smile = jax.vmap(smile_of)(_natural(y, targets), targets)
    at_bound = jnp.zeros_like(optimum.converged)
    return fit._replace(smile=smile, converged=optimum.converged, at_bound=at_bound), optimum


def _search(model: SmileModel, start: Smile, args: tuple[SmileTarget, Roughness]) -> JointOptimum:
    """Return the minimum of `_cost`, by L-BFGS from `start` and then by Newton's method."""
    targets, _ = args
    rho, nu = jnp.clip(start.rho, -0.95, 0.95), jnp.maximum(start.nu, 0.02)
    first = jnp.stack(
        [jnp.log(start.atm / targets.quotes.atm), jnp.arctanh(rho), jnp.log(nu)], axis=1
    )
    cost = partial(_cost, model, args=args)
    y, slope, _ = newton(
        jax.grad(cost), _lbfgs(cost, first.ravel()), target=1e-14, tolerance=_GRADIENT
    )
    return JointOptimum(y, converged=jnp.all(jnp.abs(slope.reshape(-1, 3)) <= _GRADIENT, axis=1))


def _natural(y: Array, targets: SmileTarget) -> Array:
    """Return the unknowns as a separate fit has them, `[n_smiles, 3]`."""
    level, rho, nu = y.reshape(-1, 3).T
    level = jnp.where(targets.quotes.pinned, 1.0, jnp.exp(level))
    return jnp.stack([level, jnp.tanh(rho), jnp.exp(nu)], axis=1)


def _cost(model: SmileModel, y: Array, args: tuple[SmileTarget, Roughness]) -> Array:
    """Return the squared residuals plus the penalty. A pinned level is idle, and is drawn to 0."""
    targets, roughness = args
    errors = jax.vmap(partial(residuals, model))(_natural(y, targets), targets)
    level, shape = y.reshape(-1, 3)[:, 0], y.reshape(-1, 3)[:, 1:]
    before, here, after = shape[roughness.triples.T]
    penalty = roughness.weight * jnp.sum((before - 2 * here + after) ** 2)
    idle = jnp.sum(jnp.where(targets.quotes.pinned, level, 0.0) ** 2)
    return jnp.sum(errors**2) + penalty + idle + _RIDGE * jnp.sum(shape**2)


def _lbfgs(cost: Callable[[Array], Array], start: Array) -> Array:
    """Return a point near the minimum of `cost`."""
    import optax  # slow to import, and only this fit needs it

    optimiser = optax.lbfgs(linesearch=optax.scale_by_backtracking_linesearch(20))

    def advance(last: _Descent) -> _Descent:
        value, gradient = jax.value_and_grad(cost)(last.y)
        update, memory = optimiser.update(
            gradient, last.memory, last.y, value=value, grad=gradient, value_fn=cost
        )
        return _Descent(last.y + update, memory, jnp.max(jnp.abs(gradient)), last.steps + 1)

    def unfinished(last: _Descent) -> Array:
        return (last.largest_slope > _ROUGH_GRADIENT) & (last.steps < _MOST_STEPS)

    first = _Descent(start, optimiser.init(start), jnp.array(jnp.inf, float), steps=jnp.array(0))
    return jax.lax.while_loop(unfinished, advance, first).y
