"""The deviation that gives a time value, found in logarithms so that no wing underflows.

Nothing here is meant to be differentiated but the two `log_value` functions.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jrates.models.vanilla.black import time_value_terms
from jrates.numerics.special.normal import LOG_ROOT_TWO_PI, loss_ratio, pdf

_STEPS = 3
"""The first guesses are within 30%. Two steps leave 1e-7, and the third only rounding."""
_LAST_STEP = 1e-4
"""A last step of this size leaves about its cube."""


def bachelier_log_value(gap: Array, deviation: Array) -> tuple[Array, Array]:
    """The log of the time value for `gap = |F - K|`, and its derivative in `ln(deviation)`."""
    distance = gap / deviation
    ratio = loss_ratio(distance)
    return jnp.log(deviation * ratio) - distance * distance / 2 - LOG_ROOT_TWO_PI, 1 / ratio


def black_log_value(gap: Array, deviation: Array) -> tuple[Array, Array]:
    """The same for `gap = |ln(f / k)|`, with the time value as a share of `min(f, k)`."""
    score, ratio, past = time_value_terms(gap / deviation, deviation)
    density = jnp.where(past, pdf(score), 0.0)
    tail = density * ratio
    log_rest = -jnp.log1p(tail / (1 - tail))  # XLA's log1p loses two digits near -0.4
    return (
        jnp.where(past, log_rest, jnp.log(ratio) - score * score / 2 - LOG_ROOT_TWO_PI),
        deviation * jnp.where(past, density / (1 - tail), 1 / ratio),
    )


def _halley(terms: Callable[[Array], tuple[Array, Array, Array]], start: Array) -> Array:
    """Halley's method in `ln(deviation)`; NaN if it has not settled.

    `terms` gives `g`, `g'` and `g'' / g'`.
    """

    def advance(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        miss, slope, bend = terms(state[0])
        step = -miss / slope
        return state[0] * jnp.exp(step / jnp.maximum(1 + step * bend / 2, 0.5)), step

    root, step = jax.lax.fori_loop(0, _STEPS, advance, (start, jnp.zeros_like(start)))
    return jnp.where(abs(step) < _LAST_STEP, root, jnp.nan)


def _bachelier_start(gap: Array, log_value: Array) -> Array:
    """A first guess: linear in the price near the money, from the tail's asymptote beyond."""
    depth = 2 * (jnp.log(gap) - log_value - LOG_ROOT_TWO_PI)
    near = (jnp.exp(log_value) + 0.4 * gap) / pdf(jnp.zeros(()))
    far = gap / jnp.sqrt(depth - 3 * jnp.log1p(0.45 * depth) + 0.5)
    return jnp.where(depth > 1, far, near)


def bachelier_deviation(gap: Array, log_value: Array) -> Array:
    """Invert `bachelier_log_value`."""

    def terms(deviation: Array) -> tuple[Array, Array, Array]:
        value, slope = bachelier_log_value(gap, deviation)
        return value - log_value, slope, 1 + (gap / deviation) ** 2 - slope

    return _halley(terms, _bachelier_start(gap, log_value))


def black_deviation(gap: Array, log_value: Array) -> Array:
    """Invert `black_log_value`, for a negative `log_value`.

    The equation is solved as `ln(-ln share)`, which is close to linear in `ln(deviation)` in the
    wings, and to the log of the missing share near the upper bound.
    """

    def terms(deviation: Array) -> tuple[Array, Array, Array]:
        value, slope = black_log_value(gap, deviation)
        bend = 1 + (gap / deviation) ** 2 - deviation**2 / 4 - slope
        return jnp.log(value / log_value), slope / value, bend - slope / value

    # A small share is close to Bachelier's price in log space. A large one is close to Φ(-z).
    small = _bachelier_start(gap, log_value - gap / 2)
    score = jnp.sqrt(jnp.maximum(-1.6 * jnp.log(-2 * jnp.expm1(log_value)), 0.0))
    large = score + jnp.sqrt(score * score + 2 * gap + 1.8)
    return _halley(terms, jnp.where(log_value > -0.7, large, small))
