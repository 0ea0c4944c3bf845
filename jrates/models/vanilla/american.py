"""American options on a futures price that moves as in Bachelier's model.

The exercise boundary solves an integral equation, by the fixed point of Andersen, Lake and
Offengenden (2016). In units of the option's life and deviation it depends on `rate * time` alone.
"""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jrates.arrays import Floats
from jrates.models.vanilla.bachelier import bachelier_price
from jrates.models.vanilla.deviation import total_deviation
from jrates.models.vanilla.implied import bachelier_implied_vol
from jrates.numerics.interpolation.chebyshev import chebyshev_nodes, interpolation
from jrates.numerics.solvers.scalar_root import find_root
from jrates.numerics.special.normal import cdf, pdf
from jrates.numerics.special.quadrature import legendre
from jrates.numerics.special.safe import floats

_TIMES, _NODES, _PRICE_NODES, _ITERATIONS = 10, 16, 48, 24
_LEAST_INTEREST, _LEAST_DEVIATION = 1e-9, 1e-12
_LAST_CHANGE = 1e-3
"""The boundary's greatest relative change in its last step. A price errs by about the square."""


class _Grid(NamedTuple):
    """The times at which the boundary is found, and a quadrature over the life left at each."""

    left: Floats
    """The time left to expiry, `[_TIMES]`, as a share of the option's life."""
    wait: Floats
    """The quadrature's nodes, `[_TIMES, n_nodes]`, as times from then."""
    step: Floats
    """The weights of those nodes."""
    matrix: Floats
    """`[_TIMES, n_nodes, _TIMES]`, which interpolates the squared boundary to those nodes."""


class _Quote(NamedTuple):
    """An American price whose vol is sought, and the arguments of `_price` that are known."""

    price: Array
    european_deviation: Array
    """The deviation that would give a European option this price, which is an upper bound."""
    gap: Array
    interest: Array
    boundary: Array


@cache
def _grid(count: int) -> _Grid:
    """Return the grid whose quadratures have `count` nodes."""
    roots = chebyshev_nodes(_TIMES + 1)
    nodes, weights = legendre(count)
    left, angle = roots[1:, None] ** 2, np.pi * nodes / 2
    wait = left * np.sin(angle) ** 2
    step = left * np.sin(2 * angle) * np.pi / 2 * weights
    matrix = interpolation(np.sqrt(left - wait), _TIMES + 1)[..., 1:]
    return _Grid(left[:, 0], wait, step, matrix)


def _later(boundary: Array, matrix: Floats) -> Array:
    """Return the boundary at the quadrature's nodes, interpolated through its square."""
    return jnp.sqrt(jnp.maximum(matrix @ boundary**2, 1e-20))


def _boundary(interest: Array) -> Array:
    """Return the exercise boundary `b`, `[_TIMES]`, for `interest = rate * time`; NaN if unsettled.

    It is the fixed point at which `_price`, with a gap of `b`, equals `b`.
    """
    left, wait, step, matrix = _grid(_NODES)
    root = np.sqrt(left)
    discount = jnp.exp(-interest * left)
    flow = jnp.exp(-interest * wait)
    flow *= interest * step

    def improve(boundary: Array, _: None) -> tuple[Array, Array]:
        score = (boundary[:, None] - _later(boundary, matrix)) / np.sqrt(wait)
        last = boundary / root
        spread = discount * root * pdf(last) + jnp.sum(flow * np.sqrt(wait) * pdf(score), axis=1)
        better = spread / (discount * cdf(-last) + jnp.sum(flow * cdf(-score), axis=1))
        return better, jax.lax.stop_gradient(jnp.max(abs(better / boundary - 1)))

    start = jnp.sqrt(left * jnp.maximum(-2 * jnp.log(interest * left) - 3, 1.0))
    boundary, changes = jax.lax.scan(improve, start, length=_ITERATIONS)
    return jnp.where(changes[-1] < _LAST_CHANGE, boundary, jnp.nan)


def _price(gap: Array, deviation: Array, interest: Array, boundary: Array) -> Array:
    """Return the European price plus the early exercise premium, or `gap` beyond the boundary.

        premium = ∫ r exp(-r t) [gap Φ(d) + s √t φ(d)] dt,    d = (gap / s - b(1 - t)) / √t

    Here `gap = sign (F - K)`, `s` is the deviation, `r` the interest, and `t` runs from 0 to 1.
    """
    european = jnp.exp(-interest) * bachelier_price(gap, strike=0.0, time=1.0, vol=deviation)
    _, wait, step, matrix = (x[-1] for x in _grid(_PRICE_NODES))
    early, root = interest > _LEAST_INTEREST, np.sqrt(wait)
    x = gap / jnp.maximum(deviation, _LEAST_DEVIATION)
    score = (x - _later(boundary, matrix)) / root
    earned = gap * cdf(score) + deviation * root * pdf(score)
    premium = jnp.sum(interest * jnp.exp(-interest * wait) * step * earned)
    return jnp.where(early, jnp.where(x >= boundary[-1], gap, european + premium), european)


def _boundaries(interest: Array) -> Array:
    return jnp.vectorize(_boundary, signature="()->(n)")(jnp.maximum(interest, _LEAST_INTEREST))


@jax.jit
def american_price(
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    vol: ArrayLike,
    rate: ArrayLike,
    sign: ArrayLike = 1,
) -> Array:
    """Return the price of an American call (`sign` 1) or put (-1), paid for today.

    `vol` is normal and `rate` compounds continuously. At a rate of zero or less the option is worth
    the same as the European.
    """
    forward, strike, time, vol, rate, sign = floats(forward, strike, time, vol, rate, sign)
    gap, deviation, interest = sign * (forward - strike), total_deviation(vol, time), rate * time
    prices = jnp.vectorize(_price, signature="(),(),(),(n)->()")
    return prices(gap, deviation, interest, _boundaries(interest))


@jax.jit
def american_implied_vol(
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    sign: ArrayLike = 1,
) -> Array:
    """Return the normal vol at which `american_price` gives `price`.

    It is NaN where the price is no more than immediate exercise gives.
    """
    price, forward, strike, time, rate, sign = floats(price, forward, strike, time, rate, sign)
    gap, interest = sign * (forward - strike), rate * time
    european = bachelier_implied_vol(price * jnp.exp(interest), gap, strike=0.0, time=1.0, sign=1.0)

    def residual(share: Array, quote: _Quote) -> Array:
        deviation = share * quote.european_deviation
        return _price(quote.gap, deviation, quote.interest, quote.boundary) / quote.price - 1

    def implied_deviation(*fields: Array) -> Array:
        quote = _Quote._make(fields)
        share = find_root(residual, quote, jnp.ones(()), low=0.0, high=1.001, increasing=True)
        return quote.european_deviation * share.or_nan

    quotes = _Quote(price, jax.lax.stop_gradient(european), gap, interest, _boundaries(interest))
    deviation = jnp.vectorize(implied_deviation, signature="(),(),(),(),(n)->()")(*quotes)
    return jnp.where(price > jnp.maximum(gap, 0.0), deviation / jnp.sqrt(time), jnp.nan)
