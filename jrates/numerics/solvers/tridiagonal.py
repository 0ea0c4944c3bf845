"""Symmetric tridiagonal systems, solved in linear time."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array


def tridiagonal_solver(diagonal: Array, beside: Array) -> Callable[[Array], Array]:
    """Factor a symmetric matrix once, and return the function that solves with it.

    There is no pivoting, so the matrix must be positive definite. Derivatives of any order, in
    the matrix and in the right-hand side, cost further solves with the same factors.

    Args:
        diagonal: the `n` entries of the diagonal.
        beside: the `n - 1` entries next to it.
    """
    above, below = jnp.pad(beside, (0, 1)), jnp.pad(beside, (1, 0))

    def gauss_jordan(previous: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        inverse = 1 / (row[0] - row[1] * row[1] * previous)
        return inverse, inverse

    def substitute(previous: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        value = row[0] - row[1] * previous
        return value, value

    zero = jnp.zeros((), diagonal.dtype)
    _, inverse_pivots = jax.lax.scan(gauss_jordan, zero, jax.lax.stop_gradient((diagonal, below)))
    down, up = jax.lax.stop_gradient((below * inverse_pivots, above * inverse_pivots))

    def multiply(x: Array) -> Array:
        padded = jnp.pad(x, 1)
        return below * padded[:-2] + diagonal * x + above * padded[2:]

    def sweep(_: Callable[[Array], Array], right: Array) -> Array:
        halfway = jax.lax.scan(substitute, zero, (right * inverse_pivots, down))[1]
        return jax.lax.scan(substitute, zero, (halfway, up), reverse=True)[1]

    def solve(right: Array) -> Array:
        solution: Array = jax.lax.custom_linear_solve(multiply, right, sweep, symmetric=True)
        return solution

    return solve
