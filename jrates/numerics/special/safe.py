"""Functions whose values and derivatives stay right where the plain formula gives 0/0.

Masking a removable singularity with `where` makes its derivatives NaN, and masking the argument
as well makes them silently zero. Each ratio here switches to a Taylor series instead, and one
series serves both the ratio and its slope.
"""

from functools import partial
from math import factorial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jrates.numerics.special.partials import ValueAndPartials, with_partials

_EXP_REMAINDER = tuple(1 / factorial(k + 2) for k in range(13))
"""The series of `(eˣ - 1 - x) / x²`."""
_LOG_REMAINDER = tuple((-1) ** k / (k + 2) for k in range(17))
"""The series of `(x - ln(1 + x)) / x²`."""
_SINH_REMAINDER = tuple((2 * k + 2) / factorial(2 * k + 3) for k in range(8))
"""The series of `(x cosh x - sinh x) / x³`, in `x²`."""


def floats(*values: ArrayLike) -> tuple[Array, ...]:
    """Return the values as float64 arrays, so that kernels can take numbers and integer signs."""
    return tuple(jnp.asarray(value, dtype=float) for value in values)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    """Return `Σ coefficients[k] xᵏ`. Each order of derivative adds one polynomial to a graph."""
    if len(coefficients) == 1:
        return jnp.full_like(x, coefficients[0])
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


@polynomial.defjvp
def _polynomial_jvp(
    coefficients: tuple[float, ...], primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    slope = tuple(k * c for k, c in enumerate(coefficients))[1:] or (0.0,)
    return polynomial(coefficients, *primals), polynomial(slope, *primals) * tangents[0]


def _split(x: Array, radius: float) -> tuple[Array, Array, Array]:
    """Return whether `x` is within `radius` of zero, and safe input for a series and a formula."""
    near = jnp.abs(x) < radius
    return near, jnp.where(near, x, 0.0), jnp.where(near, radius, x)


@with_partials
def expm1_ratio(x: Array) -> ValueAndPartials:
    """Return `(eˣ - 1) / x`, which is 1 at zero."""
    near, small, large = _split(x, 0.25)
    remainder, growth = polynomial(_EXP_REMAINDER, small), jnp.exp(large)
    ratio = jnp.where(near, 1 + small * remainder, (growth - 1) / large)
    return ratio, (jnp.where(near, ratio - remainder, (growth - ratio) / large),)


@with_partials
def log1p_ratio(x: Array) -> ValueAndPartials:
    """Return `ln(1 + x) / x`, which is 1 at zero. `x` may be complex."""
    near, small, large = _split(x, 0.1)
    remainder, log_slope = polynomial(_LOG_REMAINDER, small), 1 / (1 + x)
    ratio = jnp.where(near, 1 - small * remainder, jnp.log(1 + large) / large)
    return ratio, (jnp.where(near, remainder - log_slope, (log_slope - ratio) / large),)


@with_partials
def sinh_ratio(x: Array) -> ValueAndPartials:
    """Return `sinh(x) / x`, which is 1 at zero."""
    near = jnp.abs(x) < 0.5
    series_slope = x * polynomial(_SINH_REMAINDER, x * x)
    growth, decay, large = jnp.exp(x), jnp.exp(-x), jnp.where(near, 1.0, x)
    sinh, cosh = 0.5 * (growth - decay), 0.5 * (growth + decay)
    ratio = jnp.where(near, cosh - x * series_slope, sinh) / large
    return ratio, (jnp.where(near, series_slope, cosh - ratio) / large,)


@jax.custom_jvp
def log_ratio(top: Array, bottom: Array, gap: Array) -> Array:
    """Return `ln(top / bottom)` to full relative accuracy, given also `gap = top - bottom`."""
    return jnp.sign(gap) * jnp.log1p(jnp.abs(gap) / jnp.minimum(top, bottom))


@log_ratio.defjvp
def _log_ratio_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    (top, bottom, gap), (d_top, d_bottom, _) = primals, tangents
    return log_ratio(top, bottom, gap), d_top / top - d_bottom / bottom


def safe_sqrt(x: Array) -> Array:
    """Return `√x`, but the constant 0 at and below zero, where its slope would be infinite."""
    flat = x <= 0
    return jnp.where(flat, 0.0, jnp.sqrt(jnp.where(flat, 1.0, x)))


def at_least(x: Array, floor: ArrayLike) -> Array:
    """Return the larger of `x` and `floor`, with slope 1 on the floor, not `jnp.maximum`'s 1/2."""
    return jnp.where(x < floor, floor, x)


def within(x: Array, size: float) -> Array:
    """Return `x` clipped between `-size` and `size`, with slope 1 on the bounds."""
    return jnp.where(x > size, size, at_least(x, -size))
