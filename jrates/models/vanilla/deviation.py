"""The standard deviation to expiry, through which alone vol and time act on a price."""

import jax.numpy as jnp
from jax import Array

from jrates.numerics.special.safe import at_least, safe_sqrt


def total_deviation(vol: Array, time: Array) -> Array:
    """Return `vol √time`. A negative vol or time counts as zero; NaN stays NaN."""
    return at_least(vol, 0.0) * safe_sqrt(time)


def per(amount: Array, size: Array) -> Array:
    """Return `amount / size`, or 0 where the size vanishes: the value beside a point mass."""
    flat = size < 1e-100
    return jnp.where(flat, 0.0, amount / jnp.where(flat, 1.0, size))
