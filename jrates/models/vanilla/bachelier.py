"""The normal model of Bachelier (1900), `dF = vol dW`: unchecked kernels.

Below, `s = vol √time` is the deviation and `d = (F - K) / s`. Prices are undiscounted, times are in
years, and `sign` is 1 for a call and -1 for a put.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jrates.models.vanilla.deviation import per, total_deviation
from jrates.models.vanilla.greeks import Greeks
from jrates.numerics.special.normal import cdf, loss_ratio, pdf, standard_score
from jrates.numerics.special.safe import floats, safe_sqrt


def slopes(gap: Array, deviation: Array, sign: Array) -> tuple[Array, Array]:
    """Return the price's derivatives in `gap = forward - strike` and in the deviation."""
    score = standard_score(gap, deviation)
    return sign * cdf(sign * score), pdf(score)


@jax.custom_jvp
def _price(gap: Array, deviation: Array, sign: Array) -> Array:
    distance = jnp.abs(standard_score(gap, deviation))
    return jnp.maximum(sign * gap, 0.0) + deviation * loss_ratio(distance) * pdf(distance)


@_price.defjvp
def _price_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    by_gap, by_deviation = slopes(*primals)
    d_gap, d_deviation, _ = tangents
    return _price(*primals), by_gap * d_gap + by_deviation * d_deviation


@jax.jit
def bachelier_price(
    forward: ArrayLike, strike: ArrayLike, time: ArrayLike, vol: ArrayLike, sign: ArrayLike = 1
) -> Array:
    """Return the price `sign (F - K) Φ(sign d) + s φ(d)`."""
    forward, strike, time, vol, sign = floats(forward, strike, time, vol, sign)
    return _price(forward - strike, total_deviation(vol, time), sign)


@jax.jit
def bachelier_digital(
    forward: ArrayLike, strike: ArrayLike, time: ArrayLike, vol: ArrayLike, sign: ArrayLike = 1
) -> Array:
    """Return `Φ(sign d)`, the probability of ending in the money."""
    forward, strike, time, vol, sign = floats(forward, strike, time, vol, sign)
    return cdf(sign * standard_score(forward - strike, total_deviation(vol, time)))


@jax.jit
def bachelier_greeks(
    forward: ArrayLike, strike: ArrayLike, time: ArrayLike, vol: ArrayLike, sign: ArrayLike = 1
) -> Greeks:
    """Return the Greeks in closed form. With no deviation, gamma's point mass is left out.

    delta = sign Φ(sign d),    gamma = φ(d) / s,    vega = φ(d) √time
    """
    forward, strike, time, vol, sign = jnp.broadcast_arrays(
        *floats(forward, strike, time, vol, sign)
    )
    deviation, root = total_deviation(vol, time), safe_sqrt(time)
    score = standard_score(forward - strike, deviation)
    delta, density = slopes(forward - strike, deviation, sign)
    gamma = per(density, deviation)
    return Greeks(
        delta=delta,
        gamma=gamma,
        vega=density * root,
        theta=-0.5 * vol * vol * gamma,
        vanna=-gamma * score * root,
        volga=gamma * score * score * time,
    )
