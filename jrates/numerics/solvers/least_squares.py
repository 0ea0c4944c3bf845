"""Bounded least squares by Levenberg-Marquardt, with exact derivatives of the optimum."""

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
"""`residuals(x, args)` maps `[n_parameters]` to `[n_residuals]`."""

_STEP_TOLERANCE = 1e-11
_LEAST_COST = 1e-22
_ROUNDING = 1e-13
"""The rounding in a residual. The last steps gain less than this lets the cost show, and are taken
all the same."""


class NormalEquations(NamedTuple):
    """The products of the residuals `r` and their Jacobian `J`, after any axes of problems."""

    cost: Array
    """`rᵀr`, a scalar."""
    gradient: Array
    """`Jᵀr`, `[n_parameters]`."""
    curvature: Array
    """The Gauss-Newton matrix `JᵀJ`, `[n_parameters, n_parameters]`."""

    @staticmethod
    def from_gram(gram: Array) -> "NormalEquations":
        """Return the blocks of `[r J]ᵀ [r J]`."""
        return NormalEquations(gram[..., 0, 0], gram[..., 0, 1:], gram[..., 1:, 1:])


class Tolerances(NamedTuple):
    """When a search stops, and when its last point counts as an optimum.

    The defaults suit parameters and residuals of order one, which are exact to rounding.
    """

    gain: float = 0.0
    """A search also stops once a step changes the cost by less than this share of it."""
    angle: float = 1e-6
    """The largest cosine between the residuals and a free column of the Jacobian."""
    move: float = 1e-10
    """An exact fit may leave the cost that a move of this size would remove."""
    most_cost_left: float = 1e-16
    """The cap on that allowance."""


_EXACT = Tolerances()


class Optimum(NamedTuple):
    """The end of a search. The shapes come after any axes of problems."""

    x: Array
    """The parameters, `[n_parameters]`."""
    cost: Array
    """The sum of the squared residuals."""
    converged: Array
    at_bound: Array
    """Whether a bound holds each parameter, `[n_parameters]`."""
    curvature: Array
    """The Gauss-Newton matrix `JᵀJ`, `[n_parameters, n_parameters]`."""


class _Iterate(NamedTuple):
    x: Array
    equations: NormalEquations
    damping: Array
    trial: Array
    stopped: Array


def least_squares(
    residuals: Residuals, args: Any, start: Array, low: Array, high: Array, most_steps: int = 200
) -> Optimum:
    """Return the `x` that minimises the sum of `residuals(x, args) ** 2` for `low <= x <= high`.

    Parameters and residuals should be of order one. Equal bounds fix a parameter. The optimum is
    differentiable in `args`, to any order, through the exact Hessian and not Gauss-Newton's.
    """
    frozen, start, low, high = jax.lax.stop_gradient((args, start, low, high))
    found = search_optimum(residuals, frozen, start, low, high, most_steps)
    return found._replace(x=implicit_optimum(residuals, args, found))


def search_optimum(
    residuals: Residuals, args: Any, start: Array, low: Array, high: Array, most_steps: int = 200
) -> Optimum:
    """Return the optimum of `least_squares` without its derivatives."""

    def with_value(x: Array) -> tuple[Array, Array]:
        value = residuals(x, args)
        return value, value

    def equations(x: Array) -> NormalEquations:
        jacobian, value = jax.jacfwd(with_value, has_aux=True)(x)
        both = jnp.concatenate([value[:, None], jacobian], axis=1)
        return NormalEquations.from_gram(both.T @ both)

    return levenberg_marquardt(equations, start, low, high, most_steps=most_steps)


def levenberg_marquardt(
    normal_equations: Callable[[Array], NormalEquations],
    start: Array,
    low: Array,
    high: Array,
    *,
    most_steps: int,
    tolerances: Tolerances = _EXACT,
) -> Optimum:
    """Return the bounded minimum of a sum of squares, which is not differentiable.

    Each step solves `(JᵀJ + λ diag JᵀJ) step = -Jᵀr` for the parameters that no bound holds
    (Marquardt, 1963). The damping `λ` falls when the step gains, and rises when it does not.

    Args:
        start: `[n_parameters]`; or `[n_problems, n_parameters]`, for separate problems whose
            `normal_equations` are cheapest to form all at once.
        low, high: the bounds, `[n_parameters]`.
    """

    def at_bound(x: Array, gradient: Array) -> Array:
        return ((x <= low) & (gradient >= 0)) | ((x >= high) & (gradient <= 0))

    def step(best: _Iterate, tried: NormalEquations) -> _Iterate:
        cost = best.equations.cost
        better = tried.cost <= cost + _ROUNDING * jnp.sqrt(cost)
        x, equations = _where(better, (best.trial, tried), (best.x, best.equations))
        damping = jnp.where(better, best.damping / 5, jnp.maximum(best.damping * 3, 1e-16))

        free = ~at_bound(x, equations.gradient)
        diagonal = jnp.where(free, damping * jnp.diag(equations.curvature) + 1e-30, 1.0)
        matrix = jnp.where(free[:, None] & free[None], equations.curvature, 0.0)
        move = gauss_jordan(matrix + jnp.diag(diagonal), jnp.where(free, equations.gradient, 0.0))
        trial = jnp.clip(x - move, low, high)
        stopped = ~(jnp.max(jnp.abs(trial - x)) > _STEP_TOLERANCE)
        if tolerances.gain:
            stopped |= abs(cost - tried.cost) <= tolerances.gain * equations.cost
        return _Iterate(x, equations, damping, trial, stopped)

    def step_unless_stopped(best: _Iterate, tried: NormalEquations) -> _Iterate:
        kept: _Iterate = _where(best.stopped, best, step(best, tried))
        return kept

    def first(start: Array) -> _Iterate:
        start, zero = jnp.clip(start, low, high), jnp.zeros_like(start)
        unknown = NormalEquations(jnp.array(jnp.inf), zero, jnp.diag(zero))
        return _Iterate(start, unknown, jnp.array(1e-3), start, jnp.array(False))

    def judged(last: _Iterate) -> Optimum:
        cost, gradient, curvature = last.equations
        held = at_bound(last.x, gradient)
        sizes = jnp.where(held, 0.0, jnp.diag(curvature))
        left = jnp.clip(tolerances.move**2 * sizes.sum(), _LEAST_COST, tolerances.most_cost_left)
        level = gradient**2 <= (tolerances.angle**2 * cost + left) * sizes
        return Optimum(last.x, cost, jnp.isfinite(cost) & jnp.all(held | level), held, curvature)

    many = start.ndim > 1
    advance = jax.vmap(step_unless_stopped) if many else step
    last, _ = jax.lax.while_loop(
        lambda state: ~state[0].stopped.all() & (state[1] < most_steps),
        lambda state: (advance(state[0], normal_equations(state[0].trial)), state[1] + 1),
        ((jax.vmap(first) if many else first)(start), 0),
    )
    return (jax.vmap(judged) if many else judged)(last)


def polished(residuals: Residuals, args: Any, found: Optimum) -> Optimum:
    """Return the optimum after Newton's steps, for a flat valley where Gauss-Newton only creeps."""
    equations = partial(_stationarity, residuals, held=(args, found.at_bound, found.x))
    x, slopes, _ = newton(equations, found.x, target=_ROUNDING / 100, tolerance=10 * _ROUNDING)
    level = jnp.all(abs(slopes) <= 10 * _ROUNDING) & (
        jnp.sum(residuals(x, args) ** 2) <= found.cost + _ROUNDING
    )
    return found._replace(x=jnp.where(level, x, found.x), converged=level | found.converged)


def implicit_optimum(residuals: Residuals, args: Any, found: Optimum) -> Array:
    """Return the parameters that a search found, as a differentiable function of `args`."""
    x = jax.lax.stop_gradient(found.x)
    return implicit_root(partial(_stationarity, residuals), x, (args, found.at_bound, x))


def _where(condition: Array, chosen: Any, other: Any) -> Any:
    return jax.tree.map(partial(jnp.where, condition), chosen, other)


def _stationarity(residuals: Residuals, x: Array, held: tuple[Any, Array, Array]) -> Array:
    """The cost's gradient, in which a parameter on a bound is instead held where it is."""
    args, at_bound, anchor = held
    gradient = jax.grad(lambda x: jnp.sum(residuals(x, args) ** 2))(x)
    return jnp.where(at_bound, x - anchor, gradient)
