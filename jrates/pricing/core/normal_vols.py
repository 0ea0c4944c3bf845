"""A surface's vols as normal ones, whatever its own type."""

import jax.numpy as jnp
from jax import Array

from jrates.market.surface import Options, Surface
from jrates.models.vanilla.implied import bachelier_implied_vol, outer_sign

_LEAST_TIME, _LEAST_PRICE = 1 / 365, 1e-100
"""Floors, in years and per unit annuity, that keep an implied vol defined."""


def normal_vols(surface: Surface, options: Options) -> Array:
    """Return each option's normal (Bachelier) vol, `[n_options]`, as a decimal.

    If the surface's own vols are of another type, it is implied from the out-of-the-money price.
    """
    options = options._replace(time=jnp.maximum(options.time, _LEAST_TIME))
    if surface.model.normal:
        return surface.vol(options)
    sign = outer_sign(options.forward, options.strike)
    price = jnp.maximum(surface.price(options, sign), _LEAST_PRICE)
    return bachelier_implied_vol(price, options.forward, options.strike, options.time, sign)
