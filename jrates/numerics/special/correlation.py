"""The nearest correlation matrix to one that is not positive semi-definite."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

_TOLERANCE, _MOST_STEPS = 1e-13, 5000
_MOST_ERROR = 1e-9
"""The furthest from one that the diagonal may end, and still be scaled to one."""


class _Projection(NamedTuple):
    shifted: Array
    """The given matrix, with the diagonal that has been reached so far."""
    projected: Array
    """The positive semi-definite part of `shifted` before its last change."""
    error: Array
    """The greatest distance from one on the diagonal of `projected`."""
    steps: Array


@jax.jit
def nearest_correlation(matrix: Array) -> Array:
    """Return the correlation matrix nearest to `matrix`, `[n, n]`, in the Frobenius norm.

    It projects in turn on the positive semi-definite matrices and on those with a unit diagonal
    (Higham, 2002). The result is NaN if the projections have not converged.
    """
    diagonal = jnp.eye(len(matrix), dtype=bool)

    def positive_part(symmetric: Array) -> Array:
        values, vectors = jnp.linalg.eigh(symmetric)
        return (vectors * jnp.maximum(values, 0)) @ vectors.T

    def advance(last: _Projection) -> _Projection:
        projected = positive_part(last.shifted)
        gap = jnp.where(diagonal, 1 - projected, 0.0)
        return _Projection(last.shifted + gap, projected, jnp.max(jnp.abs(gap)), last.steps + 1)

    def unfinished(last: _Projection) -> Array:
        return (last.error > _TOLERANCE) & (last.steps < _MOST_STEPS)

    start = jnp.where(diagonal, 1.0, (matrix + matrix.T) / 2)
    first = _Projection(start, start, error=jnp.array(jnp.inf, float), steps=jnp.array(0))
    last = jax.lax.while_loop(unfinished, advance, first)
    scale = jnp.where(last.error < _MOST_ERROR, jax.lax.rsqrt(jnp.diag(last.projected)), jnp.nan)
    return last.projected * scale[:, None] * scale[None]
