"""The guard that keeps single precision out."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.errors import InputError, JratesError
from jrates.numerics.programs.indexing import to_device


def as_float64(values: Any, name: str) -> Array:
    """Return `values` as a float64 array. `name` is what an error calls them.

    Raises:
        InputError: if they are narrower floats, which have lost digits already.
        JratesError: if JAX's 64-bit mode has been turned off.
    """
    if not jax.config.read("jax_enable_x64"):
        raise JratesError("jrates needs 64-bit floats, but JAX's jax_enable_x64 was turned off")
    for leaf in jax.tree.leaves(values):
        dtype = getattr(leaf, "dtype", np.dtype(float))
        is_float = isinstance(dtype, np.dtype) and jnp.issubdtype(dtype, jnp.floating)
        if is_float and dtype.itemsize < 8:
            raise InputError(
                f"{name} is {dtype}, but jrates needs float64. JAX makes float32 arrays until "
                "jrates is imported: import it first, then make the array again"
            )
    traced = any(isinstance(leaf, Array) for leaf in jax.tree.leaves(values))
    return jnp.asarray(values, dtype=float) if traced else to_device(np.asarray(values, float))
