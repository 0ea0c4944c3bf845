"""How the vol of a long rate follows from those of the short rates that compound to it.

The weights are frozen at today's forwards, after Kienitz (2014) and Maxwell (2015).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erf, erfinv


class Nesting(NamedTuple):
    """`member[i, j]` is one where long period `i` holds short period `j`, and otherwise zero."""

    member: Array
    short_fraction: Array
    long_fraction: Array

    def elasticities(self, short: Array, long: Array, shift: Array) -> Array:
        """The weights of lognormal vols, from the forwards: `d ln(long) / d ln(short)`."""
        growth = jnp.log1p(self.short_fraction * short)
        others = jnp.exp((self.member @ growth) @ self.member - growth)
        whole = (self.long_fraction * (long + shift)) @ self.member
        return self.short_fraction * (short + shift) * others / whole

    def long_vols(self, weighted: Array, correlation: Array) -> Array:
        """From each short vol times its weight. Any two short rates have the same correlation."""
        together, apart = (self.member @ weighted) ** 2, self.member @ weighted**2
        return jnp.sqrt(correlation * together + (1 - correlation) * apart)


def atm_normal_vol(black: Array, level: Array, time: Array) -> Array:
    """The normal vol with the same ATM price. `level` is the forward plus the shift."""
    normal = level * erf(black * jnp.sqrt(time / 8)) * jnp.sqrt(2 * jnp.pi / time)
    return jnp.where(level > 0, normal, jnp.nan)


def atm_black_vol(normal: Array, level: Array, time: Array) -> Array:
    """The inverse of `atm_normal_vol`. It is NaN where the option is worth more than `level`."""
    black = erfinv(normal * jnp.sqrt(time / (2 * jnp.pi)) / level) * jnp.sqrt(8 / time)
    return jnp.where(level > 0, black, jnp.nan)
