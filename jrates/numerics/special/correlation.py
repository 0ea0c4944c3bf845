"""Repairing a correlation matrix."""

import jax
import jax.numpy as jnp
from jax import Array

_TOLERANCE, _MOST_STEPS = 1e-13, 5000
_MISS = 1e-9


@jax.jit
def nearest_correlation(matrix: Array) -> Array:
    """The nearest in the Frobenius norm, by the alternating projections of Higham (2002).

    It is NaN if they have not met.
    """
    diagonal = jnp.eye(len(matrix), dtype=bool)

    def positive_part(symmetric: Array) -> Array:
        values, vectors = jnp.linalg.eigh(symmetric)
        return (vectors * jnp.maximum(values, 0)) @ vectors.T

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        shifted, _, _, steps = state
        projected = positive_part(shifted)
        gap = jnp.where(diagonal, 1 - projected, 0.0)
        return shifted + gap, projected, jnp.max(jnp.abs(gap)), steps + 1

    start = jnp.where(diagonal, 1.0, (matrix + matrix.T) / 2)
    first: tuple[Array, ...] = start, start, jnp.array(jnp.inf, float), jnp.array(0)
    _, found, gap, _ = jax.lax.while_loop(
        lambda s: (s[2] > _TOLERANCE) & (s[3] < _MOST_STEPS), advance, first
    )
    scale = jnp.where(gap < _MISS, jax.lax.rsqrt(jnp.diag(found)), jnp.nan)
    return found * scale[:, None] * scale[None]
