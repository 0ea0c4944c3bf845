"""Bounded least squares by Levenberg and Marquardt, with exact derivatives of the optimum."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.solvers.implicit import implicit_root
from jrates.numerics.solvers.linear import gauss_jordan
from jrates.numerics.solvers.newton import newton

Residuals = Callable[[Array, Any], Array]

_STEP_TOLERANCE = 1e-11
_ANGLE_TOLERANCE = 1e-6
"""At an optimum the residuals are at right angles to each free column of the Jacobian."""
_NO_COST = 1e-22, 1e-16
"""The range of the cost that may be left to gain in an exact fit, whose residuals are only what the
last, untaken step would remove. Within it, that is the cost of ten times `_STEP_TOLERANCE`."""
_ROUNDING = 1e-13
"""Of the residuals. The last steps gain less than this lets the cost show, and are taken."""


class Optimum(NamedTuple):
    x: Array
    cost: Array
    """The sum of the squared residuals."""
    converged: Array
    at_bound: Array
    """Which parameters a bound holds."""
    curvature: Array
    """Gauss and Newton's matrix."""


class _Iterate(NamedTuple):
    x: Array
    cost: Array
    gradient: Array
    curvature: Array
    damping: Array
    trial: Array
    steps: Array


def least_squares(
    residuals: Residuals, args: Any, start: Array, low: Array, high: Array, most_steps: int = 200
) -> Optimum:
    """Minimise the sum of `residuals(x, args) ** 2` for `low <= x <= high`.

    Parameters and residuals should be of order one. Equal bounds fix a parameter. The optimum is
    differentiable in `args`, to any order, through the exact Hessian and not Gauss-Newton's.
    """
    found = levenberg_marquardt(
        residuals, *jax.lax.stop_gradient((args, start, low, high)), most_steps
    )
    return found._replace(x=implicit_optimum(residuals, args, found))


def polished(residuals: Residuals, args: Any, found: Optimum) -> Optimum:
    """Finish by Newton's method. In a flat valley, Gauss and Newton's matrix only creeps."""
    equations = partial(_stationarity, residuals, context=(args, found.at_bound, found.x))
    x, slopes, _ = newton(equations, found.x, target=_ROUNDING / 100, tolerance=10 * _ROUNDING)
    level = jnp.all(abs(slopes) <= 10 * _ROUNDING) & (
        jnp.sum(residuals(x, args) ** 2) <= found.cost + _ROUNDING
    )
    return found._replace(x=jnp.where(level, x, found.x), converged=level | found.converged)


def implicit_optimum(residuals: Residuals, args: Any, found: Optimum) -> Array:
    """The optimum that `levenberg_marquardt` found, as a differentiable function of `args`."""
    x = jax.lax.stop_gradient(found.x)
    return implicit_root(partial(_stationarity, residuals), x, (args, found.at_bound, x))


def levenberg_marquardt(
    residuals: Residuals, args: Any, start: Array, low: Array, high: Array, most_steps: int = 200
) -> Optimum:
    """The iterations of `least_squares`, which are not differentiable."""

    def with_value(x: Array) -> tuple[Array, Array]:
        value = residuals(x, args)
        return value, value

    def at_bound_of(x: Array, gradient: Array) -> Array:
        return ((x <= low) & (gradient >= 0)) | ((x >= high) & (gradient <= 0))

    def advance(best: _Iterate) -> _Iterate:
        jacobian, value = jax.jacfwd(with_value, has_aux=True)(best.trial)
        tried = best.trial, *_normal_equations(jacobian, value)
        better = tried[1] <= best.cost + _ROUNDING * jnp.sqrt(best.cost)
        x, cost, gradient, curvature = (
            jnp.where(better, new, old) for new, old in zip(tried, best, strict=False)
        )
        damping = jnp.where(better, best.damping / 5, jnp.maximum(best.damping * 3, 1e-16))

        free = ~at_bound_of(x, gradient)
        diagonal = jnp.where(free, damping * jnp.diag(curvature) + 1e-30, 1.0)
        matrix = jnp.where(free[:, None] & free[None], curvature, 0.0) + jnp.diag(diagonal)
        trial = jnp.clip(x - gauss_jordan(matrix, jnp.where(free, gradient, 0.0)), low, high)
        return _Iterate(x, cost, gradient, curvature, damping, trial, best.steps + 1)

    def moving(it: _Iterate) -> Array:
        stopped = ~(jnp.max(jnp.abs(it.trial - it.x)) > _STEP_TOLERANCE)
        return (it.steps == 0) | (~stopped & (it.steps < most_steps))

    start = jnp.clip(start, low, high)
    zero = jnp.zeros_like(start)
    first = _Iterate(
        start, jnp.array(jnp.inf), zero, jnp.diag(zero), jnp.array(1e-3), start, jnp.array(0)
    )
    last = jax.lax.while_loop(moving, advance, first)
    at_bound = at_bound_of(last.x, last.gradient)
    sizes = jnp.where(at_bound, 0.0, jnp.diag(last.curvature))
    unresolved = jnp.clip((10 * _STEP_TOLERANCE) ** 2 * sizes.sum(), *_NO_COST)
    level = last.gradient**2 <= (_ANGLE_TOLERANCE**2 * last.cost + unresolved) * sizes
    return Optimum(
        last.x,
        last.cost,
        jnp.isfinite(last.cost) & jnp.all(at_bound | level),
        at_bound,
        last.curvature,
    )


def _normal_equations(jacobian: Array, value: Array) -> tuple[Array, Array, Array]:
    """`rᵀr`, `Jᵀr` and `JᵀJ`, from one product."""
    both = jnp.concatenate([value[:, None], jacobian], axis=1)
    gram = both.T @ both
    return gram[0, 0], gram[0, 1:], gram[1:, 1:]


def _stationarity(residuals: Residuals, x: Array, context: tuple[Any, Array, Array]) -> Array:
    args, at_bound, anchor = context
    gradient = jax.grad(lambda x: jnp.sum(residuals(x, args) ** 2))(x)
    return jnp.where(at_bound, x - anchor, gradient)
