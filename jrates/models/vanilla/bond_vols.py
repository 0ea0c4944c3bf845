"""A bond's price vol and its yield vol, by the equivalent vol of Hagan and Woodward (1999)."""

import jax.numpy as jnp
from jax import Array

from jrates.numerics.special.quadrature import legendre


def mean_duration(
    amounts: Array, years: Array, frequency: Array, first: Array, last: Array
) -> Array:
    """Return a bond's modified duration, averaged over the yields from `first` to `last`.

    That is `ln(F / K) / (y(K) - y(F))`, so a price vol is the normal yield vol times this.

    Args:
        amounts, years: the flows and their times from the option's expiry, `[..., n_flows]`.
        frequency: the times a year that the yields compound, `[...]`.
        first, last: the yields `y(F)` of the forward price and `y(K)` of the strike, `[...]`.
    """
    nodes, weights = legendre(5)
    growth = 1 + (first[..., None] + (last - first)[..., None] * nodes) / frequency[..., None]
    exponent = (frequency[..., None] * years)[..., None, :] * jnp.log(growth)[..., None]
    values = amounts[..., None, :] * jnp.exp(-exponent)
    timed_values = jnp.sum(values * years[..., None, :], axis=-1)
    return jnp.sum(weights * timed_values / values.sum(axis=-1) / growth, axis=-1)
