"""The constant-elasticity model, `dF = vol F^beta dW` with `0 <= beta <= 1`: unchecked kernels.

With `ε = 1 - beta`, `n = 1 / 2ε`, `x = F^2ε / (2 ε² vol² time)` and `y` likewise for the strike,
a call is worth (Schroder, 1989, for the first)

    F Q(1 + n; x, y) - K P(n; y, x)         if zero absorbs,
    F P(-n; y, x) - K Q(1 - n; x, y)        if zero reflects.

`P(μ; x, y) = 1 - Q(μ; x, y)` is the non-central chi-square distribution function at `2y`, with
`2μ` degrees of freedom and non-centrality `2x`.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jrates.errors import InputError, unknown
from jrates.models.vanilla.bachelier import bachelier_price
from jrates.models.vanilla.black import shifted
from jrates.models.vanilla.deviation import total_deviation
from jrates.models.vanilla.greeks import Greeks
from jrates.numerics.special.safe import expm1_ratio, floats, log1p_ratio

BOUNDARIES = ("absorbing", "reflecting")

_NODES = 64
_DECAY = 40.0
"""The contour ends where the integrand has fallen by `exp(-_DECAY)`."""
_LEAST_REACH = 2.0
"""The least `y s` at the contour's vertex, which keeps the branch point at a distance."""
_POLE_STEPS = 8.0
"""How many steps from the contour the pole still disturbs the midpoint rule."""
_LEAST_DEVIATION = 1e-6
"""Below this lognormal deviation, Bachelier's price is the more accurate."""


class _Tail(NamedTuple):
    """The arguments of `P(μ; x, y)` or `Q(μ; x, y)`, scaled so as to stay finite as `ε → 0`."""

    side: Array
    """+1 for `Q` and -1 for `P`."""
    epsilon: Array
    order: Array
    """`2με`."""
    x: Array
    """`ε² x`."""
    y: Array
    """`ε² y`."""
    gap: Array
    """`ε` times the unscaled `y - x`."""


def _contour(epsilon: Array, order: Array, x: Array, y: Array, gap: Array) -> tuple[Array, Array]:
    """Return the real part of `ω` at the integrand's saddle point, and the contour's step."""
    order = jnp.maximum(order, 0.0)
    drift = order * epsilon / 2
    root = jnp.sqrt(drift * drift + 4 * x * y)
    saddle = (drift + root) / (2 * y)
    vertex = (order - 2 * gap) / (2 * y + 4 * x * y / (root + drift)) / (1 + jnp.sqrt(saddle))
    least = _LEAST_REACH * epsilon * epsilon / y
    vertex = jnp.where(saddle > least, vertex, (jnp.sqrt(least) - 1) / epsilon)
    return vertex, jnp.sqrt(_DECAY / y) / _NODES


def _probability(tail: _Tail) -> Array:
    """Return `Q(μ; x, y)` where `tail.side` is +1, and `P(μ; x, y)` where it is -1.

    `P = ∫ exp(x / s + y s - x - y) s^-μ ds / (2πi (s - 1))`, along a parabola round the negative
    axis and the pole (Temme, 1993). Here `s = (1 + εω)²`, with `ω` on a vertical line through the
    saddle point. The midpoint rule converges geometrically there, and the error due to the pole
    is a logistic function of its distance, which is added back. The integral does not depend on
    the line, which is therefore held still under differentiation. As `ε → 0` the result is Black's.
    """
    side, epsilon, order, x, y, gap = tail
    vertex, step = _contour(*jax.lax.stop_gradient((epsilon, order, x, y, gap)))
    omega = jax.lax.complex(
        *jnp.broadcast_arrays(vertex[..., None], step[..., None] * (np.arange(_NODES) + 0.5))
    )
    epsilon, order, y, gap = (
        value[..., None].astype(complex) for value in (epsilon, order, y, gap)
    )
    offset = epsilon * omega
    eta = omega * (2 + offset)
    exponent = eta * (gap + y * eta) / (1 + offset) ** 2 - order * omega * log1p_ratio(offset)
    integral = jnp.sum((jnp.exp(exponent) * (1 + offset) / eta).real, axis=-1) * (2 * step / np.pi)

    steps = side * vertex / step
    pole = jnp.where(steps < -_POLE_STEPS, 0.0, jax.nn.sigmoid(2 * np.pi * steps))
    return pole - side * integral


def _out_of_the_money(
    reflecting: bool, side: Array, moneyness: Array, deviation: Array, epsilon: Array
) -> tuple[Array, Array]:
    """Return the call (`side` +1) or put, and the rise in the mean, each per unit of forward."""
    x = 0.5 / (deviation * deviation)
    growth = -2 * epsilon * moneyness
    y, gap = x * jnp.exp(growth), -2 * x * moneyness * expm1_ratio(growth)
    one, strike = jnp.ones_like(x), jnp.exp(-moneyness)
    if reflecting:
        rows = [
            _Tail(-side, epsilon, order=-one, x=y, y=x, gap=-gap),
            _Tail(side, epsilon, order=2 * epsilon - 1, x=x, y=y, gap=gap),
            _Tail(one, epsilon, order=-one, x=0 * x, y=x, gap=x / epsilon),
        ]
    else:
        rows = [
            _Tail(side, epsilon, order=1 + 2 * epsilon, x=x, y=y, gap=gap),
            _Tail(-side, epsilon, order=one, x=y, y=x, gap=-gap),
        ]
    # The rows weigh the forward, weigh the strike and, under reflection, give the rise in the mean.
    tails = _probability(jax.tree.map(lambda *column: jnp.stack(column), *rows))
    value = side * (tails[0] - strike * tails[1])
    if not reflecting:
        return value, jnp.zeros_like(value)
    return jnp.where(side > 0, value, value + tails[2]), -tails[2]


@partial(jax.jit, static_argnames="boundary")
def cev_price(
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    vol: ArrayLike,
    beta: ArrayLike,
    sign: ArrayLike = 1,
    boundary: str = "absorbing",
) -> Array:
    """Return the undiscounted price of a call (`sign` 1) or put (-1), by the module's formulas.

    Reflection needs `beta < 1/2`, and lifts the mean above `F`. A forward that is not positive
    gives intrinsic value.
    """
    if boundary not in BOUNDARIES:
        raise InputError(unknown("boundary", boundary, BOUNDARIES))
    forward, strike, time, vol, beta, sign = jnp.broadcast_arrays(
        *floats(forward, strike, time, vol, beta, sign)
    )
    rates = shifted(forward, jnp.where(strike <= 0, forward, strike), jnp.zeros(()))
    local_vol = vol * rates.forward ** (beta - 1)
    deviation = total_deviation(local_vol, time)
    narrow = rates.outside | (deviation < _LEAST_DEVIATION)
    certain = rates.outside | (strike <= 0)

    side = jnp.where(strike >= forward, 1.0, -1.0)
    value, lift = _out_of_the_money(
        boundary == "reflecting", side, rates.moneyness, jnp.where(narrow, 1.0, deviation), 1 - beta
    )
    parity = jnp.where(sign == side, 0.0, sign * (forward - strike + forward * lift))
    price = jnp.where(certain, 0.0, forward * value) + parity

    normal_vol = local_vol * rates.forward * jnp.exp(-beta * rates.moneyness / 2)
    limit = bachelier_price(forward, strike, time, jnp.where(certain, 0.0, normal_vol), sign)
    return jnp.where(narrow, limit, price)


@partial(jax.jit, static_argnames="boundary")
def cev_greeks(
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    vol: ArrayLike,
    beta: ArrayLike,
    sign: ArrayLike = 1,
    boundary: str = "absorbing",
) -> Greeks:
    """Return the Greeks, by differentiating `cev_price`.

    Theta follows from the backward equation: it is `-vol² F^(2 beta) gamma / 2`.
    """
    forward, strike, time, vol, beta, sign = jnp.broadcast_arrays(
        *floats(forward, strike, time, vol, beta, sign)
    )

    def moved(move: Array) -> Array:
        price: Array = cev_price(
            forward + move[0], strike, time, vol + move[1], beta, sign=sign, boundary=boundary
        )
        return price

    def first(move: Array) -> tuple[Array, Array]:
        slopes = jax.jacfwd(moved)(move)
        return slopes, slopes

    derivatives: Callable[[Array], tuple[Array, Array]] = jax.jacfwd(first, has_aux=True)
    second, slopes = derivatives(jnp.zeros(2))
    normal_vol = vol * jnp.where(forward <= 0, 1.0, forward) ** beta
    return Greeks(
        delta=slopes[..., 0],
        gamma=second[..., 0, 0],
        vega=slopes[..., 1],
        theta=-0.5 * normal_vol * normal_vol * second[..., 0, 0],
        vanna=second[..., 0, 1],
        volga=second[..., 1, 1],
    )
