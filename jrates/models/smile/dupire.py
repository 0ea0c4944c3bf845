"""The local vol of Dupire (1994), for a rate with no drift."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jrates.models.smile.arbitrage import implied_density


def local_vol(price: Callable[[Array, Array], Array], strike: Array, time: Array) -> Array:
    """The normal vol `√(2 (∂V/∂T) / (∂²V/∂K²))`, from undiscounted prices `price(strike, time)`.

    It is NaN where the prices hold a calendar or a butterfly arbitrage.
    """
    strike, time = jnp.broadcast_arrays(strike, time)
    growth = jax.jvp(lambda t: price(strike, t), (time,), (jnp.ones_like(time),))[1]
    density = implied_density(lambda k: price(k, time), strike)
    return jnp.sqrt(jnp.where(density > 0, 2 * growth / density, jnp.nan))
