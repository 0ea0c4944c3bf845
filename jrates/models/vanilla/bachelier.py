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
from jrates.numerics.special.normal import cdf, cdf_from_tail, mean_excess, pdf, standard_score
from jrates.numerics.special.safe import floats, safe_sqrt


def slopes(gap: Array, deviation: Array, sign: Array) -> tuple[Array, Array]:
    """Return the price's derivatives in `gap = forward - strike` and in the deviation."""
    _, by_gap, by_deviation = _price_and_slopes(gap, deviation, sign)
    return by_gap, by_deviation


@jax.custom_jvp
@jax.jit
def _price_and_slopes(gap: Array, deviation: Array, sign: Array) -> tuple[Array, Array, Array]:
    """Return the price, `sign Φ(sign d)` and `φ(d)`, all from one normal tail.

    The derivatives of the three are made of the same three, so no order needs another tail.
    """
    score = standard_score(gap, deviation)
    distance = jnp.abs(score)
    density, excess = pdf(distance), mean_excess(distance)
    price = jnp.maximum(sign * gap, 0.0) + deviation * (excess / (distance + excess)) * density
    delta = sign * cdf_from_tail(sign * score, tail=density / (distance + excess))
    return price, delta, density


@_price_and_slopes.defjvp
def _price_and_slopes_jvp(
    primals: tuple[Array, Array, Array], tangents: tuple[Array, Array, Array]
) -> tuple[tuple[Array, Array, Array], tuple[Array, Array, Array]]:
    (gap, deviation, sign), (d_gap, d_deviation, _) = primals, tangents
    price, delta, density = _price_and_slopes(gap, deviation, sign)
    score, d_score = jax.jvp(standard_score, (gap, deviation), (d_gap, d_deviation))
    d_price, d_cdf = delta * d_gap + density * d_deviation, density * d_score
    return (price, delta, density), (d_price, sign * sign * d_cdf, -score * d_cdf)


@jax.jit
def bachelier_price(
    forward: ArrayLike, strike: ArrayLike, time: ArrayLike, vol: ArrayLike, sign: ArrayLike = 1
) -> Array:
    """Return the price `sign (F - K) Φ(sign d) + s φ(d)`."""
    forward, strike, time, vol, sign = floats(forward, strike, time, vol, sign)
    price, _, _ = _price_and_slopes(forward - strike, total_deviation(vol, time), sign)
    return price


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
