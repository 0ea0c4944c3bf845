"""A bond's price vol and its yield vol, by the equivalent vol of Hagan and Woodward (1999)."""

import jax.numpy as jnp
from jax import Array

from jrates.numerics.special.quadrature import legendre


def mean_duration(
    amounts: Array, years: Array, frequency: Array, first: Array, last: Array
) -> Array:
    """The modified duration of a row of flows, averaged over the yields from `first` to `last`.

    That is `ln(F / K) / (y(K) - y(F))`, so a price vol is the normal yield vol times this.
    """
    nodes, weights = legendre(5)
    growth = 1 + (first[..., None] + (last - first)[..., None] * nodes) / frequency[..., None]
    exponent = (frequency[..., None] * years)[..., None, :] * jnp.log(growth)[..., None]
    values = amounts[..., None, :] * jnp.exp(-exponent)
    return jnp.sum(
        weights * jnp.sum(values * years[..., None, :], -1) / values.sum(-1) / growth, -1
    )
