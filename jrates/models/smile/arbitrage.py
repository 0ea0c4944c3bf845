"""Measures of static arbitrage across strikes: unchecked kernels."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jrates.numerics.special.safe import floats


def call_spreads(strikes: ArrayLike, calls: ArrayLike) -> Array:
    """`(Cᵢ - Cᵢ₊₁) / (Kᵢ₊₁ - Kᵢ)` along the last axis. Outside [0, 1] it is an arbitrage."""
    strikes, calls = floats(strikes, calls)
    return -jnp.diff(calls) / jnp.diff(strikes)


def butterflies(strikes: ArrayLike, calls: ArrayLike) -> Array:
    """The butterfly about each inner strike, scaled to estimate the density there."""
    strikes, calls = floats(strikes, calls)
    return -2 * jnp.diff(call_spreads(strikes, calls)) / (strikes[..., 2:] - strikes[..., :-2])


def implied_density(call_price_fn: Callable[[Array], Array], strikes: ArrayLike) -> Array:
    """`∂²C/∂K²`, for a function that prices each strike of an array independently."""
    (points,) = floats(strikes)
    ones = jnp.ones_like(points)

    def slope(at: Array) -> Array:
        tangent: Array = jax.jvp(call_price_fn, (at,), (ones,))[1]
        return tangent

    curvature: Array = jax.jvp(slope, (points,), (ones,))[1]
    return curvature
