"""Gathering, stacking and moving arrays, in ways that keep compiled programs small."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

Tree = TypeVar("Tree")


def take(values: Array, indices: Array) -> Array:
    """Return `values[indices]` for indices known to be in range: quick to trace, and unchecked."""
    rank, rest = jnp.ndim(indices), values.shape[1:]
    numbers = jax.lax.GatherDimensionNumbers(
        offset_dims=tuple(range(rank, rank + len(rest))),
        collapsed_slice_dims=(0,),
        start_index_map=(0,),
    )
    places = jax.lax.expand_dims(indices, (rank,))
    return jax.lax.gather(values, places, numbers, (1, *rest), mode="promise_in_bounds")


def stack_padded(trees: Sequence[Tree]) -> Tree:
    """Return pytrees of one structure stacked. An array that is short repeats its last entry."""

    def stack(*leaves: Array) -> Array:
        if not jnp.ndim(leaves[0]):
            return jnp.stack(leaves)
        size = max(len(leaf) for leaf in leaves)
        parts = []
        for leaf in leaves:
            parts += [leaf, jnp.broadcast_to(leaf[-1:], (size - len(leaf), *leaf.shape[1:]))]
        return jnp.concatenate(parts).reshape(len(leaves), size, *leaves[0].shape[1:])

    stacked: Tree = jax.tree.map(stack, *trees)
    return stacked


def on_device(kind: Callable[..., Tree], /, **fields: Any) -> Tree:
    """Return the pytree that `kind` makes of host arrays, moved to the device in one transfer."""
    tree: Tree = to_device(kind(**fields))
    return tree


def to_device(tree: Any) -> Any:
    """Return a pytree of concrete arrays on the device.

    Within a user's `jit`, `jax.device_put` would give tracers, which must not be kept.
    """
    with jax.core.eval_context():
        return jax.device_put(tree)


def count_below(knots: Array, x: Array) -> Array:
    """Return how many of the ascending `knots` are below each `x`, by branchless binary search."""
    size = 1 << len(knots).bit_length()
    padded = jnp.pad(knots, (0, size - len(knots)), constant_values=jnp.inf)
    count = jnp.zeros(x.shape, jnp.int32)
    while size := size // 2:
        below = take(padded, count + (size - 1)) < x
        count += jax.lax.select(below, jnp.full_like(count, size), jnp.zeros_like(count))
    return count
