"""The root of an increasing function of one variable."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.implicit import implicit_root

_STEP_TOLERANCE = 1e-13
_MOST_STEPS = 100


def increasing_root(
    residual: Callable[[Array, Any], Array], args: Any, start: Array, low: float, high: float
) -> Array:
    """Solve `residual(x, args) = 0` by Newton's method, bisecting where that leaves the bracket.

    The root is differentiable in `args`. If there is none, the result is next to a bound.
    """
    frozen = jax.lax.stop_gradient(args)

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, low, high, _, steps = state
        value, slope = jax.jvp(lambda x: residual(x, frozen), (x,), (jnp.ones_like(x),))
        low, high = jnp.where(value > 0, low, x), jnp.where(value > 0, x, high)
        guess = x - value / slope
        moved = jnp.where((guess >= low) & (guess <= high), guess, (low + high) / 2)
        return moved, low, high, jnp.abs(moved - x), steps + 1

    start = jnp.clip(jax.lax.stop_gradient(start), low, high)
    first = start, *(jnp.array(x, float) for x in (low, high, jnp.inf)), jnp.array(0)
    last = jax.lax.while_loop(
        lambda state: (state[3] > _STEP_TOLERANCE) & (state[4] < _MOST_STEPS), advance, first
    )
    return implicit_root(residual, last[0], args)
