"""Symmetric tridiagonal systems, solved in linear time."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array


def tridiagonal_solver(diagonal: Array, beside: Array) -> Callable[[Array], Array]:
    """Return the function that solves with a symmetric matrix, factored once (Thomas's algorithm).

    There is no pivoting, so the matrix must be positive definite. Derivatives of any order, in
    the matrix and in the right-hand side, cost further solves with the same factors.

    Args:
        diagonal: the `n` entries of the diagonal.
        beside: the `n - 1` entries next to it.
    """
    above, below = jnp.pad(beside, (0, 1)), jnp.pad(beside, (1, 0))

    def eliminate(previous: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        on_diagonal, off_diagonal = row
        inverse_pivot = 1 / (on_diagonal - off_diagonal * off_diagonal * previous)
        return inverse_pivot, inverse_pivot

    def substitute(previous: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        right, multiplier = row
        value = right - multiplier * previous
        return value, value

    zero = jnp.zeros((), diagonal.dtype)
    _, inverse_pivots = jax.lax.scan(eliminate, zero, jax.lax.stop_gradient((diagonal, below)))
    down, up = jax.lax.stop_gradient((below * inverse_pivots, above * inverse_pivots))

    def multiply(x: Array) -> Array:
        padded = jnp.pad(x, 1)
        return below * padded[:-2] + diagonal * x + above * padded[2:]

    def sweep(_multiply: Callable[[Array], Array], right: Array) -> Array:
        _, halfway = jax.lax.scan(substitute, zero, (right * inverse_pivots, down))
        _, solution = jax.lax.scan(substitute, zero, (halfway, up), reverse=True)
        return solution

    def solve(right: Array) -> Array:
        solution: Array = jax.lax.custom_linear_solve(multiply, right, sweep, symmetric=True)
        return solution

    return solve
