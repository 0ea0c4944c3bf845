"""Interpolation in one dimension, differentiable in the knots, their values and the point."""

import jax.numpy as jnp
from jax import Array


def segment(knots: Array, x: Array) -> Array:
    """The index `i` with `knots[i] < x <= knots[i + 1]`; the end segments run on without limit."""
    return jnp.sum(x[..., None] > knots[1:-1], axis=-1, dtype=jnp.int32)


def linear(knots: Array, values: Array, x: Array) -> Array:
    """The broken line through `(knots, values)`, its end segments extended."""
    if knots.size == 1:
        return jnp.broadcast_to(values[0], x.shape)
    i = segment(knots, x)
    weight = (x - knots[i]) / (knots[i + 1] - knots[i])
    return (1 - weight) * values[i] + weight * values[i + 1]


def clamp(x: Array, low: Array | float, high: Array | float) -> Array:
    """`x` held within the bounds. Unlike `jnp.clip`, its slope on a bound is 1 rather than 1/2."""
    return jnp.where(x < low, low, jnp.where(x > high, high, x))
