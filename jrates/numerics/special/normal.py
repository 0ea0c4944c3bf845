"""The standard normal distribution, with full relative accuracy in its tails.

Everything rests on one rational function, the mean excess `w(x) = E[Z - x | Z > x]`. Both the
tail `Φ(-x) = φ(x) / (x + w)` and the loss `E[(Z - x)⁺] = φ(x) w / (x + w)` follow from it with no
subtraction.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.special.safe import polynomial

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)

FAR = 40.0
"""A number of standard deviations beyond which the density underflows to zero."""

# A least-squares fit of the relative error, made in 120-digit arithmetic at 90 Chebyshev points
# of x / (x + 4). It holds to 4e-17 on the whole half line, and no coefficient is negative.
_NUMERATOR = (
    0.7978845608028654,
    1.1469509693846087,
    0.8324547904316851,
    0.39369876933132386,
    0.1329514508402521,
    0.033314526955286104,
    0.006260841707407886,
    0.0008723361205886487,
    8.662423584727461e-05,
    5.5856017795402445e-06,
    1.8072165671894094e-07,
)
_DENOMINATOR = (
    1.0,
    1.8929194412500865,
    1.7687990846573962,
    1.0643553813971407,
    0.455328429441575,
    0.14496097829029933,
    0.035025685604703316,
    0.006433005848885329,
    0.0008835073241501795,
    8.698567916070122e-05,
    5.585601779540264e-06,
    1.8072165671894094e-07,
)


@jax.jit
def mean_excess(x: Array) -> Array:
    """Return `E[Z - x | Z > x] = φ(x) / Φ(-x) - x`, for `0 <= x < 1e25`."""
    excess: Array = polynomial(_NUMERATOR, x) / polynomial(_DENOMINATOR, x)
    return excess


def loss_ratio(x: Array) -> Array:
    """Return `E[(Z - x)⁺] / φ(x)`, for `x >= 0`."""
    excess = mean_excess(x)
    return excess / (x + excess)


def pdf(x: Array) -> Array:
    """Return the density `φ(x)`."""
    return jnp.exp(-0.5 * (x * x)) * (1 / math.sqrt(2 * math.pi))


@jax.custom_jvp
@jax.jit
def cdf(x: Array) -> Array:
    """Return the distribution function `Φ(x)`."""
    size = jnp.minimum(jnp.abs(x), FAR)
    return cdf_from_tail(x, tail=pdf(size) / (size + mean_excess(size)))


def cdf_from_tail(x: Array, tail: Array) -> Array:
    """Return `Φ(x)`, given `tail = Φ(-|x|)`. It is for values only: its slope is wrong at zero."""
    return jnp.where(x == 0, 0.5, jnp.where(x < 0, tail, 1 - tail))


@cdf.defjvp
def _cdf_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return cdf(*primals), pdf(*primals) * tangents[0]


def standard_score(gap: Array, deviation: Array) -> Array:
    """Return `gap / deviation`, made constant once the normal tail is zero, or the deviation is.

    With no deviation the score is 0 for no gap and far out otherwise, so that `cdf` of it is the
    step function, with 1/2 at the step.
    """
    flat = (jnp.abs(gap) >= 2 * FAR * deviation) | (deviation < 1e-100)
    return jnp.where(flat, 2 * FAR * jnp.sign(gap), gap / jnp.where(flat, 1.0, deviation))
