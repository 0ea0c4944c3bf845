"""How the vol of a long rate follows from those of the short rates that compound to it.

The weights are frozen at today's forwards, after Kienitz (2014) and Maxwell (2015).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erf, erfinv


class Nesting(NamedTuple):
    """How short periods lie within the long periods that they compound to."""

    member: Array
    """`[n_long, n_short]`: one where the long period holds the short one, and otherwise zero."""
    short_fraction: Array
    """The accruals `τ` of the short periods in years, `[n_short]`."""
    long_fraction: Array
    """The accruals `T` of the long periods in years, `[n_long]`."""

    def elasticities(self, short: Array, long: Array, shift: Array) -> Array:
        """Return each short vol's weight `d ln(long + shift) / d ln(short + shift)`, `[n_short]`.

            Vᵢ = τᵢ (Fᵢ + shift) Π(1 + τⱼ Fⱼ) / (T (F + shift))

        The product is over the other short periods of the same long one. The forwards `short` are
        the `Fᵢ`, `[n_short]`, and `long` the `F`, `[n_long]`.
        """
        growth = jnp.log1p(self.short_fraction * short)
        others = jnp.exp((self.member @ growth) @ self.member - growth)
        whole = (self.long_fraction * (long + shift)) @ self.member
        return self.short_fraction * (short + shift) * others / whole

    def long_vols(self, weighted: Array, correlation: Array) -> Array:
        """Return the long rates' lognormal vols, `[n_long]`.

            vol² = correlation (Σ wᵢ)² + (1 - correlation) Σ wᵢ²

        `weighted` has each `wᵢ`: a short vol times its elasticity. Any two short rates have the
        same correlation.
        """
        together, apart = (self.member @ weighted) ** 2, self.member @ weighted**2
        return jnp.sqrt(correlation * together + (1 - correlation) * apart)


def atm_normal_vol(black: Array, level: Array, time: Array) -> Array:
    """Return the normal vol with the same ATM price as the lognormal vol `black`.

    level (2 Φ(black √time / 2) - 1) √(2π / time),    level = forward + shift
    """
    normal = level * erf(black * jnp.sqrt(time / 8)) * jnp.sqrt(2 * jnp.pi / time)
    return jnp.where(level > 0, normal, jnp.nan)


def atm_black_vol(normal: Array, level: Array, time: Array) -> Array:
    """Return the inverse of `atm_normal_vol`, or NaN if the option is worth more than `level`."""
    black = erfinv(normal * jnp.sqrt(time / (2 * jnp.pi)) / level) * jnp.sqrt(8 / time)
    return jnp.where(level > 0, black, jnp.nan)
