"""A costly scalar function of each row of some arrays, differentiated once for all directions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def map_rows(function: Callable[[Any, Any], Array], moving: Any, fixed: Any) -> Array:
    """`function(moving[k], fixed[k])` for each `k`, one row at a time so that memory stays small.

    Both arguments are pytrees of arrays with the same first axis, and `fixed` is not
    differentiated. Each row's gradient is found in one reverse pass, after which any number of
    forward directions cost only a dot product. Derivatives of every order are exact.
    """
    return jax.lax.map(lambda row: function(*row), (moving, fixed))


@map_rows.defjvp
def _map_rows_jvp(
    function: Callable[[Any, Any], Array], primals: tuple[Any, Any], tangents: tuple[Any, Any]
) -> tuple[Array, Array]:
    values, slopes = jax.lax.map(
        jax.checkpoint(lambda row: jax.value_and_grad(function)(*row)), primals
    )
    parts = jax.tree.map(lambda a, b: (a * b).reshape(len(a), -1).sum(axis=1), slopes, tangents[0])
    return values, jax.tree.reduce(jnp.add, parts)
