"""Measures of static arbitrage in call prices across strikes."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jrates.errors import InputError
from jrates.models.checked.domain import Numbers, arguments, require
from jrates.models.smile import arbitrage


def _checked_calls(strikes: Numbers, calls: Numbers, least: int) -> tuple[Array, Array]:
    strikes, calls = arguments(strikes=strikes, calls=calls)
    if strikes.ndim == 0 or strikes.shape[-1] < least or calls.shape[-1:] != strikes.shape[-1:]:
        raise InputError(f"the strip needs {least} strikes or more, and a call price for each")
    require(jnp.less, "strikes must ascend", strike=strikes[..., :-1], next_strike=strikes[..., 1:])
    return strikes, calls


def call_spreads(strikes: Numbers, calls: Numbers) -> Array:
    """Return the undiscounted call spread per unit of strike, between neighbours on the last axis.

        (Cᵢ - Cᵢ₊₁) / (Kᵢ₊₁ - Kᵢ)

    It is a probability of ending higher, so a value outside [0, 1] is an arbitrage.

    Example:
        >>> print(call_spreads([0.01, 0.02, 0.04], [0.02, 0.012, 0.004]).round(6))
        [0.8 0.4]
    """
    return arbitrage.call_spreads(*_checked_calls(strikes, calls, 2))


def butterflies(strikes: Numbers, calls: Numbers) -> Array:
    """Return the butterfly about each inner strike, from the `call_spreads` S on either side of it.

        2 (Sᵢ₋₁ - Sᵢ) / (Kᵢ₊₁ - Kᵢ₋₁)

    It is an average of the density, so a negative value is an arbitrage. Strikes may be uneven.

    Example:
        >>> print(butterflies([0.01, 0.02, 0.04], [0.02, 0.012, 0.004]).round(2))
        [26.67]
    """
    return arbitrage.butterflies(*_checked_calls(strikes, calls, 3))


def implied_density(call_price_fn: Callable[[Array], Array], strikes: Numbers) -> Array:
    """Return the density that undiscounted call prices imply (Breeden and Litzenberger, 1978).

        ∂² call_price_fn(K) / ∂K²

    The function takes an array of strikes, and must price each independently of the others.

    Example:
        >>> from jrates.models import bachelier_price
        >>> print(f"{implied_density(lambda k: bachelier_price(0.03, k, 1, 0.01), 0.03):.4f}")
        39.8942
    """
    return arbitrage.implied_density(call_price_fn, *arguments(strikes=strikes))
