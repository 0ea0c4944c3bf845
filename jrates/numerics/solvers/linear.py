"""Dense linear algebra for systems of up to a few hundred unknowns.

These are plain array operations. They compile for any device, batch well, and do not wake the
threads of a linear algebra library, which costs more than the arithmetic.
"""

import jax
import jax.numpy as jnp
from jax import Array


def gauss_jordan(matrix: Array, right: Array) -> Array:
    """Return `matrix⁻¹ right`, by Gauss-Jordan elimination with partial pivoting.

    `matrix` is `[n, n]`, and `right` is `[n]` or `[n, m]`. It is not differentiable: `solve` is.
    """
    size, rows = len(matrix), jnp.arange(len(matrix))

    def eliminate(k: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        """Clear column `k`. `order` has the column that each row cleared, or `size` if none."""
        augmented, order = state
        column = jax.lax.dynamic_index_in_dim(augmented, k, 1, keepdims=False)
        pivot_row = jnp.argmax(jnp.where(order == size, jnp.abs(column), -1.0))
        pivot = augmented[pivot_row] / column[pivot_row]
        reduced = jnp.where(
            (rows == pivot_row)[:, None], pivot, augmented - column[:, None] * pivot
        )
        return reduced, jnp.where(rows == pivot_row, k, order)

    first = jnp.column_stack([matrix, right]), jnp.full(size, size)
    augmented, order = jax.lax.fori_loop(0, size, eliminate, first)
    return (
        jnp.zeros_like(right).at[order].set(augmented[:, size:].reshape(right.shape), mode="drop")
    )


@jax.custom_jvp
def inverse(matrix: Array) -> Array:
    """Return the inverse of an `[n, n]` matrix, with the derivative `d(A⁻¹) = -A⁻¹ dA A⁻¹`."""
    return gauss_jordan(matrix, jnp.eye(len(matrix)))


@inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverted = inverse(*primals)
    return inverted, -inverted @ tangents[0] @ inverted


def solve(matrix: Array, right: Array) -> Array:
    """Return `matrix⁻¹ right`, differentiable in both. `right` is `[n]` or `[n, m]`."""
    return inverse(matrix) @ right
