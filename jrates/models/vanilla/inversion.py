"""The deviation that gives a time value, found in logarithms so that no wing underflows.

Nothing here is meant to be differentiated but the two `log_value` functions.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jrates.models.vanilla.black import time_value_parts
from jrates.numerics.special.normal import LOG_ROOT_TWO_PI, loss_ratio, pdf

_STEPS = 3
"""The first guesses are within 30%. Two steps leave 1e-7, and the third only rounding."""
_LAST_STEP = 1e-4
"""A last step of this size leaves about its cube."""


def bachelier_log_value(gap: Array, deviation: Array) -> tuple[Array, Array]:
    """Return Bachelier's log time value for `gap = |F - K|`, and its slope in `ln(deviation)`.

    The time value is `s [φ(h) - h Φ(-h)]`, with `s` the deviation and `h = gap / s`.
    """
    distance = gap / deviation
    ratio = loss_ratio(distance)
    return jnp.log(deviation * ratio) - distance * distance / 2 - LOG_ROOT_TWO_PI, 1 / ratio


def black_log_value(gap: Array, deviation: Array) -> tuple[Array, Array]:
    """Return Black's log time value for `gap = |ln(f / k)|`, and its slope in `ln(deviation)`.

    The time value is a share of `min(f, k)`: `Φ(s/2 - h) - exp(gap) Φ(-s/2 - h)`, with `s` the
    deviation and `h = gap / s`.
    """
    score, ratio, past = time_value_parts(gap / deviation, deviation)
    density = jnp.where(past, pdf(score), 0.0)
    tail = density * ratio
    log_rest = -jnp.log1p(tail / (1 - tail))  # XLA's log1p loses two digits near -0.4
    return (
        jnp.where(past, log_rest, jnp.log(ratio) - score * score / 2 - LOG_ROOT_TWO_PI),
        deviation * jnp.where(past, density / (1 - tail), 1 / ratio),
    )


def _halley(equation: Callable[[Array], tuple[Array, Array, Array]], start: Array) -> Array:
    """Return the deviation that solves `g = 0` by Halley's method, or NaN if it has not settled.

    `equation` gives `g`, `g'` and `g'' / g'`, with derivatives in `ln(deviation)`.

    This is not left to `find_root`, because every implied vol passes through here. The second
    derivative is known in closed form and the first guess is close, so three fixed steps of cubic
    convergence reach rounding, with no bracket and no test between steps. The callers supply the
    root's derivatives.
    """

    def advance(_count: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        deviation, _ = state
        residual, slope, bend = equation(deviation)
        step = -residual / slope
        return deviation * jnp.exp(step / jnp.maximum(1 + step * bend / 2, 0.5)), step

    root, step = jax.lax.fori_loop(0, _STEPS, advance, (start, jnp.zeros_like(start)))
    return jnp.where(abs(step) < _LAST_STEP, root, jnp.nan)


def _bachelier_start(gap: Array, log_value: Array) -> Array:
    """Return a first guess: linear in the price near the money, and the tail's asymptote beyond."""
    depth = 2 * (jnp.log(gap) - log_value - LOG_ROOT_TWO_PI)
    near = (jnp.exp(log_value) + 0.4 * gap) / pdf(jnp.zeros(()))
    far = gap / jnp.sqrt(depth - 3 * jnp.log1p(0.45 * depth) + 0.5)
    return jnp.where(depth > 1, far, near)


def bachelier_deviation(gap: Array, log_value: Array) -> Array:
    """Return the deviation at which `bachelier_log_value` gives `log_value`."""

    def equation(deviation: Array) -> tuple[Array, Array, Array]:
        value, slope = bachelier_log_value(gap, deviation)
        return value - log_value, slope, 1 + (gap / deviation) ** 2 - slope

    return _halley(equation, _bachelier_start(gap, log_value))


def black_deviation(gap: Array, log_value: Array) -> Array:
    """Return the deviation at which `black_log_value` gives `log_value`, which must be negative.

    The equation is solved as `ln(-ln share)`, which is close to linear in `ln(deviation)` in the
    wings, and to the log of the missing share near the upper bound.
    """

    def equation(deviation: Array) -> tuple[Array, Array, Array]:
        value, slope = black_log_value(gap, deviation)
        bend = 1 + (gap / deviation) ** 2 - deviation**2 / 4 - slope
        return jnp.log(value / log_value), slope / value, bend - slope / value

    # A small share is close to Bachelier's price in log space. A large one is close to Φ(-z).
    small = _bachelier_start(gap, log_value - gap / 2)
    score = jnp.sqrt(jnp.maximum(-1.6 * jnp.log(-2 * jnp.expm1(log_value)), 0.0))
    large = score + jnp.sqrt(score * score + 2 * gap + 1.8)
    return _halley(equation, jnp.where(log_value > -0.7, large, small))
