"""Functions whose values and derivatives stay right where the plain formula gives 0/0.

Masking a removable singularity with `where` makes its derivatives NaN, and masking the argument
as well makes them silently zero. Each ratio here switches to its Taylor series instead.
"""

from collections.abc import Callable
from functools import partial
from math import factorial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

_EXPM1 = tuple(1 / factorial(k + 1) for k in range(14))
_LOG1P = tuple((-1) ** k / (k + 1) for k in range(18))
_SINH = tuple(1 / factorial(2 * k + 1) for k in range(9))


def floats(*values: ArrayLike) -> tuple[Array, ...]:
    """Return the values as float64 arrays, so that kernels can take numbers and integer signs."""
    return tuple(jnp.asarray(value, dtype=float) for value in values)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    """Return `Σ coefficients[k] xᵏ`. Each order of derivative adds one polynomial to a graph."""
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


@polynomial.defjvp
def _polynomial_jvp(
    coefficients: tuple[float, ...], primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    slope = tuple(k * c for k, c in enumerate(coefficients))[1:] or (0.0,)
    return polynomial(coefficients, *primals), polynomial(slope, *primals) * tangents[0]


def _spliced(
    x: Array, radius: float, series: Callable[[Array], Array], formula: Callable[[Array], Array]
) -> Array:
    """Return `series` within `radius` of zero and `formula` beyond, each fed only safe input."""
    near = jnp.abs(x) < radius
    return jnp.where(near, series(jnp.where(near, x, 0.0)), formula(jnp.where(near, radius, x)))


@jax.jit
def expm1_ratio(x: Array) -> Array:
    """Return `(eˣ - 1) / x`, which is 1 at zero."""
    return _spliced(x, 0.25, partial(polynomial, _EXPM1), lambda x: (jnp.exp(x) - 1) / x)


@jax.jit
def log1p_ratio(x: Array) -> Array:
    """Return `ln(1 + x) / x`, which is 1 at zero. `x` may be complex."""
    return _spliced(x, 0.1, partial(polynomial, _LOG1P), lambda x: jnp.log(1 + x) / x)


@jax.jit
def sinh_ratio(x: Array) -> Array:
    """Return `sinh(x) / x`, which is 1 at zero."""

    def formula(x: Array) -> Array:
        growth = jnp.exp(x)
        return (growth - 1 / growth) / (2 * x)

    return _spliced(x, 0.5, lambda x: polynomial(_SINH, x * x), formula)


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
    return -at_least(-at_least(x, -size), -size)
