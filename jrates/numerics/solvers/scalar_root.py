"""The scalar root finder: a safeguarded Newton's method, for any array of separate equations."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

Residual = Callable[[Array, Any], Array]
"""`residual(x, args)` has the shape of `x`, and each element depends on its own `x` alone."""

_MOST_ERROR, _LEAST_SLOPE = 1e-9, 1e-3
"""At a root the residual is within `_MOST_ERROR` times the slope, or times `_LEAST_SLOPE`."""
_FLAT = 1e-30


class Root(NamedTuple):
    """Where a search ended. Each array has the shape of its start."""

    x: Array
    """The last iterate. It is differentiable, to any order, unless it lies on a bound."""
    found: Array
    """Whether the residual vanished, with a finite slope, where the last move began."""
    last_step: Array
    """The move that led to `x`, for a caller with its own measure of the error."""
    slope: Array
    """The residual's derivative, where that move began."""

    @property
    def or_nan(self) -> Array:
        """The root where it was found, and NaN elsewhere."""
        return jnp.where(self.found, self.x, jnp.nan)


class _Iterate(NamedTuple):
    root: Root
    low: Array
    high: Array
    steps: Array


def find_root(
    residual: Residual,
    args: Any,
    start: Array,
    *,
    low: ArrayLike = -jnp.inf,
    high: ArrayLike = jnp.inf,
    increasing: bool = False,
    tolerance: float = 1e-13,
    most_steps: int = 100,
) -> Root:
    """Return the solution of `residual(x, args) = 0` between `low` and `high`, element by element.

    Derivatives come from the implicit function theorem, `dx = -(∂r/∂args) d args / (∂r/∂x)`, and
    not from the iterations. So `residual` must take all that it depends on through `args`.

    Args:
        start: the first guess, of any shape.
        increasing: whether the residual is known to increase. If so the bounds, which must be
            finite, close in on the root, and a step that leaves them is replaced by bisection.
            Otherwise such a step stops at the bound.
        tolerance: the search ends when no element moves by more than this.
    """
    frozen, start, low, high = jax.lax.stop_gradient((args, start, low, high))

    def advance(last: _Iterate) -> _Iterate:
        x, low, high = last.root.x, last.low, last.high
        value, slope = _with_slope(residual, x, frozen)
        if increasing:
            low, high = jnp.where(value > 0, low, x), jnp.where(value > 0, x, high)
            guess = x - value / slope
            moved = jnp.where((guess >= low) & (guess <= high), guess, (low + high) / 2)
        else:
            moved = jnp.clip(x - value / jnp.where(abs(slope) < _FLAT, -_FLAT, slope), low, high)
        small = abs(value) <= _MOST_ERROR * jnp.maximum(abs(slope), _LEAST_SLOPE)
        root = Root(moved, small & jnp.isfinite(value) & jnp.isfinite(slope), moved - x, slope)
        return _Iterate(root, low, high, last.steps + 1)

    def moving(last: _Iterate) -> Array:
        return jnp.any(abs(last.root.last_step) > tolerance) & (last.steps < most_steps)

    def filled(value: ArrayLike) -> Array:
        return jnp.full(start.shape, value, float)

    guess = Root(
        x=jnp.clip(filled(start), low, high),
        found=jnp.zeros(start.shape, bool),
        last_step=filled(jnp.inf),
        slope=filled(0.0),
    )
    first = _Iterate(guess, filled(low), filled(high), jnp.array(0))
    root = jax.lax.while_loop(moving, advance, first).root
    return differentiable_root(residual, args, root, low=low, high=high)


def differentiable_root(
    residual: Residual, args: Any, root: Root, *, low: ArrayLike, high: ArrayLike
) -> Root:
    """Return what `find_root` gave for these very arguments, as a function of `args` again."""
    inside = (root.x > low) & (root.x < high) & ~(abs(root.slope) < _FLAT)
    return root._replace(x=_implicit(residual, root.x, inside, args))


def _with_slope(residual: Residual, x: Array, args: Any) -> tuple[Array, Array]:
    return jax.jvp(lambda x: residual(x, args), (x,), (jnp.ones_like(x),))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _implicit(residual: Residual, root: Array, inside: Array, args: Any) -> Array:
    return root


@_implicit.defjvp
def _implicit_jvp(
    residual: Residual, primals: tuple[Array, Array, Any], tangents: tuple[Array, Array, Any]
) -> tuple[Array, Array]:
    (root, inside, args), (*_, args_tangent) = primals, tangents
    root = _implicit(residual, root, inside, args)
    _, slope = _with_slope(residual, root, args)
    _, push = jax.jvp(partial(residual, root), (args,), (args_tangent,))
    return root, push * jnp.where(inside, -1 / jnp.where(inside, slope, 1.0), 0.0)
