"""American options on a futures price that moves as in Bachelier's model.

The exercise boundary solves an integral equation, by the fixed point of Andersen, Lake and
Offengenden (2016). In units of the option's life and deviation it depends on `rate * time` alone.
"""

from functools import cache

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
"""Of the boundary, as a share of itself. A price errs by about the square of that."""


@cache
def _grid(count: int) -> tuple[Floats, Floats, Floats, Floats]:
    """The times left at which the boundary is found; for each, the waits of a quadrature and their
    weights; and the matrix that interpolates the squared boundary to the times left after them."""
    roots = chebyshev_nodes(_TIMES + 1)
    nodes, weights = legendre(count)
    left, angle = roots[1:, None] ** 2, np.pi * nodes / 2
    wait = left * np.sin(angle) ** 2
    step = left * np.sin(2 * angle) * np.pi / 2 * weights
    return left[:, 0], wait, step, interpolation(np.sqrt(left - wait), _TIMES + 1)[..., 1:]


def _later(boundary: Array, matrix: Floats) -> Array:
    return jnp.sqrt(jnp.maximum(matrix @ boundary**2, 1e-20))


def _boundary(interest: Array) -> Array:
    """NaN if the fixed point has not settled."""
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
    european = jnp.exp(-interest) * bachelier_price(gap, 0.0, 1.0, deviation)
    wait, step, matrix = (x[-1] for x in _grid(_PRICE_NODES)[1:])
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
    """Paid for today. `rate` compounds continuously; at or below zero the option is European."""
    forward, strike, time, vol, rate, sign = floats(forward, strike, time, vol, rate, sign)
    terms = sign * (forward - strike), total_deviation(vol, time), rate * time
    return jnp.vectorize(_price, signature="(),(),(),(n)->()")(*terms, _boundaries(terms[2]))


@jax.jit
def american_implied_vol(
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    rate: ArrayLike,
    sign: ArrayLike = 1,
) -> Array:
    """NaN where the price is no more than immediate exercise gives."""
    price, forward, strike, time, rate, sign = floats(price, forward, strike, time, rate, sign)
    gap, interest = sign * (forward - strike), rate * time
    european = bachelier_implied_vol(price * jnp.exp(interest), gap, 0.0, 1.0, 1.0)

    def excess(share: Array, args: tuple[Array, ...]) -> Array:
        return _price(args[2], share * args[1], *args[3:]) / args[0] - 1

    def deviation(*args: Array) -> Array:
        return (
            args[1]
            * find_root(excess, args, jnp.ones(()), low=0.0, high=1.001, increasing=True).or_nan
        )

    known = price, jax.lax.stop_gradient(european), gap, interest, _boundaries(interest)
    found = jnp.vectorize(deviation, signature="(),(),(),(),(n)->()")(*known)
    return jnp.where(price > jnp.maximum(gap, 0.0), found / jnp.sqrt(time), jnp.nan)
