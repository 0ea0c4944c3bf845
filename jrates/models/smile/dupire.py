"""The local vol of Dupire (1994), for a rate with no drift."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jrates.models.smile.arbitrage import implied_density


def local_vol(price: Callable[[Array, Array], Array], strike: Array, time: Array) -> Array:
    """Return the normal local vol `√(2 (∂V/∂T) / (∂²V/∂K²))`.

    `V = price(strike, time)` is undiscounted. The vol is NaN where the prices hold a calendar or a
    butterfly arbitrage.
    """
    strike, time = jnp.broadcast_arrays(strike, time)
    _, growth = jax.jvp(lambda t: price(strike, t), (time,), (jnp.ones_like(time),))
    density = implied_density(lambda k: price(k, time), strike)
    return jnp.sqrt(jnp.where(density > 0, 2 * growth / density, jnp.nan))
