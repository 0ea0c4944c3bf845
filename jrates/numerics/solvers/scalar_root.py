"""The root of an increasing function of one variable."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.solvers.implicit import implicit_root

_STEP_TOLERANCE = 1e-13
_MOST_STEPS = 100
_MISS, _LEAST_SLOPE = 1e-9, 1e-3
"""A root's residual is within `_MISS` times the slope there, or times `_LEAST_SLOPE`."""


def increasing_root(
    residual: Callable[[Array, Any], Array], args: Any, start: Array, low: float, high: float
) -> Array:
    """Solve `residual(x, args) = 0` by Newton's method, bisecting where that leaves the bracket.

    The root is differentiable in `args`. It is NaN if the bracket holds none.
    """
    frozen = jax.lax.stop_gradient(args)

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, low, high, _, steps, _ = state
        value, slope = jax.jvp(lambda x: residual(x, frozen), (x,), (jnp.ones_like(x),))
        low, high = jnp.where(value > 0, low, x), jnp.where(value > 0, x, high)
        guess = x - value / slope
        moved = jnp.where((guess >= low) & (guess <= high), guess, (low + high) / 2)
        met = abs(value) <= _MISS * jnp.maximum(abs(slope), _LEAST_SLOPE)
        return moved, low, high, jnp.abs(moved - x), steps + 1, met & jnp.isfinite(value)

    start = jnp.clip(jax.lax.stop_gradient(start), low, high)
    first = (
        start,
        *(jnp.array(x, float) for x in (low, high, jnp.inf)),
        jnp.array(0),
        jnp.array(False),
    )
    last = jax.lax.while_loop(
        lambda state: (state[3] > _STEP_TOLERANCE) & (state[4] < _MOST_STEPS), advance, first
    )
    return jnp.where(last[5], implicit_root(residual, last[0], args), jnp.nan)
