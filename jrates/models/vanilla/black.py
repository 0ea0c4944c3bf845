"""The model of Black (1976) with a shift, `dF = vol (F + shift) dW`: unchecked kernels.

Below, `f` and `k` are the shifted forward and strike, `s = vol √time`, and
`d± = ln(f / k) / s ± s / 2`. Where `f` or `k` is not positive, an option has intrinsic value.
Prices are undiscounted, times are in years, and `sign` is 1 for a call and -1 for a put.
"""

from math import factorial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jrates.models.vanilla.deviation import per, total_deviation
from jrates.models.vanilla.greeks import Greeks
from jrates.numerics.special.normal import cdf, mean_excess, pdf, standard_score
from jrates.numerics.special.safe import floats, log_ratio, safe_sqrt

_SERIES_DEVIATION = 0.25
_SERIES_DISTANCE = 2.0
_SERIES_TERMS = 7


class Shifted(NamedTuple):
    """A forward and a strike, shifted. Both are 1 where `outside`: where either is not positive."""

    forward: Array
    strike: Array
    moneyness: Array
    """`ln(forward / strike)`."""
    outside: Array
    """Whether the shifted forward or strike is not positive."""


def shifted(forward: Array, strike: Array, shift: Array) -> Shifted:
    """Return the shifted forward and strike, made safe for logarithms and powers."""
    f, k = forward + shift, strike + shift
    outside = (f <= 0) | (k <= 0)
    f, k = jnp.where(outside, 1.0, f), jnp.where(outside, 1.0, k)
    return Shifted(f, k, log_ratio(f, k, jnp.where(outside, 0.0, forward - strike)), outside)


def time_value_parts(distance: Array, deviation: Array) -> tuple[Array, Array, Array]:
    """Return the time value over `min(f, k)`, in parts that neither cancel nor underflow.

    Args:
        distance: `h = |ln(f / k)| / s`.
        deviation: `s`.

    Returns:
        `z = h - s / 2`, a ratio `r` and a mask. The share is `1 - φ(z) r` under the mask, and
        `φ(z) r` elsewhere. Its derivative in `s` is `φ(z)`.
    """
    half = deviation / 2
    score = distance - half
    narrow = (deviation < _SERIES_DEVIATION) & (distance * deviation < _SERIES_DISTANCE)
    past = (score < 0) & ~narrow

    inner, outer = jnp.where(narrow, distance, jnp.where(past, -score, score)), distance + half
    excess = mean_excess(inner)
    near, far = 1 / (inner + excess), 1 / (outer + mean_excess(outer))

    # For a small s the two Mills ratios all but cancel. There, integrate vega from 0 to s with its
    # factor exp(-u² / 8) expanded in powers of u. Each moment follows from the last by parts.
    step = jnp.where(narrow, -0.5 * half * half, 0.0)
    coupling = step * distance * distance
    term = total = excess * near
    power = jnp.ones_like(step)
    for k in range(1, _SERIES_TERMS):
        power = power * step
        term = (power - coupling * term) * (1 / (2 * k + 1))
        total = total + term * (1 / factorial(k))
    series = deviation * total * jnp.exp(-step)
    return score, jnp.where(narrow, series, jnp.where(past, near + far, near - far)), past


def _scores(
    forward: Array, strike: Array, shift: Array, deviation: Array
) -> tuple[Shifted, Array, Array]:
    """Return the shifted rates, `(d₊ + d₋) / 2`, and the deviation, or 0 outside the domain."""
    rates = shifted(forward, strike, shift)
    deviation = jnp.where(rates.outside, 0.0, deviation)
    gap = jnp.where(rates.outside, forward - strike, rates.moneyness)
    return rates, standard_score(gap, deviation), deviation


def _density(rates: Shifted, centre: Array, deviation: Array) -> Array:
    """Return `f φ(d₊)`, in a form symmetric in `f` and `k`, which keeps vanna right at zero vol."""
    return jnp.where(rates.outside, 0.0, rates.strike) * (
        jnp.exp(rates.moneyness / 2 - deviation * deviation / 8) * pdf(centre)
    )


@jax.jit
def slopes(
    forward: Array, strike: Array, shift: Array, deviation: Array, sign: Array
) -> tuple[Array, Array, Array]:
    """Return the price's derivatives in `f`, in `k` and in the deviation `s`."""
    rates, centre, deviation = _scores(forward, strike, shift, deviation)
    return (
        sign * cdf(sign * (centre + deviation / 2)),
        -sign * cdf(sign * (centre - deviation / 2)),
        _density(rates, centre, deviation),
    )


@jax.custom_jvp
@jax.jit
def _price(forward: Array, strike: Array, shift: Array, deviation: Array, sign: Array) -> Array:
    rates, centre, deviation = _scores(forward, strike, shift, deviation)
    score, ratio, past = time_value_parts(jnp.abs(centre), deviation)
    tail = pdf(score) * ratio
    time_value = jnp.minimum(rates.forward, rates.strike) * jnp.where(past, 1 - tail, tail)
    return jnp.maximum(sign * (forward - strike), 0.0) + time_value


@_price.defjvp
def _price_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    by_forward, by_strike, by_deviation = slopes(*primals)
    d_forward, d_strike, d_shift, d_deviation, _ = tangents
    by_rates = by_forward * (d_forward + d_shift) + by_strike * (d_strike + d_shift)
    return _price(*primals), by_rates + by_deviation * d_deviation


@jax.jit
def black_price(
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    vol: ArrayLike,
    sign: ArrayLike = 1,
    shift: ArrayLike = 0,
) -> Array:
    """Return the price `sign [f Φ(sign d₊) - k Φ(sign d₋)]`."""
    forward, strike, time, vol, sign, shift = floats(forward, strike, time, vol, sign, shift)
    return _price(forward, strike, shift, total_deviation(vol, time), sign)


@jax.jit
def black_digital(
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    vol: ArrayLike,
    sign: ArrayLike = 1,
    shift: ArrayLike = 0,
) -> Array:
    """Return `Φ(sign d₋)`, the probability of ending in the money."""
    forward, strike, time, vol, sign, shift = floats(forward, strike, time, vol, sign, shift)
    _, centre, deviation = _scores(forward, strike, shift, total_deviation(vol, time))
    return cdf(sign * (centre - deviation / 2))


@jax.jit
def black_greeks(
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    vol: ArrayLike,
    sign: ArrayLike = 1,
    shift: ArrayLike = 0,
) -> Greeks:
    """Return the Greeks in closed form. With no deviation, gamma's point mass is left out.

    delta = sign Φ(sign d₊),    gamma = φ(d₊) / (f s),    vega = f φ(d₊) √time
    """
    forward, strike, time, vol, sign, shift = jnp.broadcast_arrays(
        *floats(forward, strike, time, vol, sign, shift)
    )
    rates, centre, deviation = _scores(forward, strike, shift, total_deviation(vol, time))
    density, root = _density(rates, centre, deviation), safe_sqrt(time)
    curvature = per(density, deviation)
    return Greeks(
        delta=sign * cdf(sign * (centre + deviation / 2)),
        gamma=curvature / rates.forward / rates.forward,
        vega=density * root,
        theta=-0.5 * vol * vol * curvature,
        vanna=(density / 2 - curvature * centre) * root / rates.forward,
        volga=curvature * (centre * centre - deviation * deviation / 4) * time,
    )
