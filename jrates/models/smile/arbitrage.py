"""Measures of static arbitrage across strikes: unchecked kernels."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jrates.numerics.special.safe import floats


def call_spreads(strikes: ArrayLike, calls: ArrayLike) -> Array:
    """Return `(Cᵢ - Cᵢ₊₁) / (Kᵢ₊₁ - Kᵢ)` along the last axis. Outside [0, 1] it is an arbitrage."""
    strikes, calls = floats(strikes, calls)
    return -jnp.diff(calls) / jnp.diff(strikes)


def butterflies(strikes: ArrayLike, calls: ArrayLike) -> Array:
    """Return `2 (Sᵢ₋₁ - Sᵢ) / (Kᵢ₊₁ - Kᵢ₋₁)` at each inner strike, with `S` the call spreads.

    It estimates the density there, so a negative value is an arbitrage.
    """
    strikes, calls = floats(strikes, calls)
    return -2 * jnp.diff(call_spreads(strikes, calls)) / (strikes[..., 2:] - strikes[..., :-2])


def implied_density(call_price_fn: Callable[[Array], Array], strikes: ArrayLike) -> Array:
    """Return the density `∂²C/∂K²` at `strikes` (Breeden and Litzenberger, 1978).

    `call_price_fn` must price each strike of an array independently of the others.
    """
    (points,) = floats(strikes)
    ones = jnp.ones_like(points)

    def slope(at: Array) -> Array:
        tangent: Array = jax.jvp(call_price_fn, (at,), (ones,))[1]
        return tangent

    curvature: Array = jax.jvp(slope, (points,), (ones,))[1]
    return curvature
