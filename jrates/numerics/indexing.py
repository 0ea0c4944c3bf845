"""Gathering, stacking and moving arrays, in ways that keep compiled programs small."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

Tree = TypeVar("Tree")


def take(values: Array, indices: Array) -> Array:
    """`values[indices]` for indices known to be in range, which spares the code that checks."""
    return (
        jnp.asarray(values).at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)
    )


def stack_padded(trees: Sequence[Tree]) -> Tree:
    """Stack pytrees of one structure, repeating the last entries of arrays that are too short."""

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


def on_device(kind: Callable[..., Tree], *fields: Any, **named: Any) -> Tree:
    """A pytree made of host arrays, and moved to the device in one transfer."""
    tree: Tree = jax.device_put(kind(*fields, **named))
    return tree
