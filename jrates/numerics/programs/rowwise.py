"""A costly scalar function of each row of some arrays, differentiated once for all directions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def map_rows(function: Callable[[Any, Any], Array], moving: Any, fixed: Any) -> Array:
    """Return `function(moving[k], fixed[k])`, `[n_rows]`, a row at a time to keep memory small.

    Both arguments are pytrees of arrays with the same first axis, and `fixed` is not
    differentiated. Each row's gradient is found in one reverse pass, after which any number of
    forward directions cost only a dot product. Derivatives of every order are exact.
    """
    return jax.lax.map(lambda row: function(*row), (moving, fixed))


@map_rows.defjvp
def _map_rows_jvp(
    function: Callable[[Any, Any], Array], primals: tuple[Any, Any], tangents: tuple[Any, Any]
) -> tuple[Array, Array]:
    """Return the rows' values, and the dot product of each row's gradient with its tangent."""
    moving_tangents, _ = tangents

    def with_gradient(row: tuple[Any, Any]) -> tuple[Array, Any]:
        return jax.value_and_grad(function)(*row)

    def dot_by_row(gradient: Array, tangent: Array) -> Array:
        return (gradient * tangent).reshape(len(gradient), -1).sum(axis=1)

    values, gradients = jax.lax.map(jax.checkpoint(with_gradient), primals)
    return values, jax.tree.reduce(jnp.add, jax.tree.map(dot_by_row, gradients, moving_tangents))
