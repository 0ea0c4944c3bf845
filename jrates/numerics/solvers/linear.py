"""Dense linear algebra for systems of up to a few hundred unknowns.

These are plain array operations. They compile for any device, batch well, and do not wake the
threads of a linear algebra library, which costs more than the arithmetic.
"""

import jax
import jax.numpy as jnp
from jax import Array


def gauss_jordan(matrix: Array, right: Array) -> Array:
    """`matrix⁻¹ right`, by Gauss and Jordan with partial pivoting. It is not differentiable."""
    size, rows = len(matrix), jnp.arange(len(matrix))

    def clear(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        both, order = state
        column = jax.lax.dynamic_index_in_dim(both, k, 1, keepdims=False)
        best = jnp.argmax(jnp.where(order == size, jnp.abs(column), -1.0))
        pivot = both[best] / column[best]
        reduced = jnp.where((rows == best)[:, None], pivot, both - column[:, None] * pivot)
        return reduced, jnp.where(rows == best, k, order)

    first = jnp.column_stack([matrix, right]), jnp.full(size, size)
    both, order = jax.lax.fori_loop(0, size, clear, first)
    return jnp.zeros_like(right).at[order].set(both[:, size:].reshape(right.shape), mode="drop")


@jax.custom_jvp
def inverse(matrix: Array) -> Array:
    return gauss_jordan(matrix, jnp.eye(len(matrix)))


@inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverted = inverse(*primals)
    return inverted, -inverted @ tangents[0] @ inverted


def solve(matrix: Array, right: Array) -> Array:
    """As `gauss_jordan`, but differentiable."""
    return inverse(matrix) @ right
