"""Implied vols, and conversion between types of vol: unchecked kernels.

A price at intrinsic value gives a vol of 0, and one that no vol attains gives NaN. Both have zero
derivatives, so that masking such a result leaves a gradient clean. Elsewhere derivatives of every
order come from the implicit function theorem.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jrates.errors import InputError, unknown
from jrates.models.vanilla import bachelier, black, inversion
from jrates.numerics.solvers.implicit import implicit_root
from jrates.numerics.special.safe import at_least, floats, safe_sqrt

VOL_TYPES = ("normal", "lognormal", "shifted")

_ROUNDING = 2.0**-52
_LEAST_NORMAL_DEVIATION = 1e-8
_LEAST_BLACK_DEVIATION = 1e-6


def is_normal(vol_type: str) -> bool:
    """Return whether a type of vol is Bachelier's and not Black's. An unknown type is refused."""
    if vol_type not in VOL_TYPES:
        raise InputError(unknown("vol type", vol_type, VOL_TYPES))
    return vol_type == "normal"


def outer_sign(forward: Array, strike: Array) -> Array:
    """Return the sign of the out-of-the-money option: -1 below the forward, and otherwise 1."""
    return jnp.where(strike < forward, -1.0, 1.0)


def time_value(price: Array, forward: Array, strike: Array, sign: Array) -> Array:
    """Return the price less intrinsic value, taken as 0 if it is only the rounding of `F - K`."""
    intrinsic = jnp.maximum(sign * (forward - strike), 0.0)
    noise = jnp.where(intrinsic > 0, _ROUNDING * (jnp.abs(forward) + jnp.abs(strike)), 0.0)
    return jnp.where(jnp.abs(price - intrinsic) <= noise, 0.0, price - intrinsic)


def _as_vol(deviation: Array, time: Array) -> Array:
    """Return the vol behind a deviation. At expiry only intrinsic value is attainable."""
    solved = (deviation > 0) & (time > 0)
    vol = jnp.where(solved, deviation, 0.0) / jnp.sqrt(jnp.where(solved, time, 1.0))
    return jnp.where(solved, vol, jnp.where(deviation == 0, 0.0, jnp.nan))


def _per_vega(vega: Array, deviation: Array) -> Array:
    solved = deviation > 0
    return jnp.where(solved, 1 / jnp.where(solved, vega, 1.0), 0.0)


@jax.custom_jvp
def _bachelier_root(price: Array, forward: Array, strike: Array, sign: Array) -> Array:
    value = time_value(price, forward, strike, sign)
    root = inversion.bachelier_deviation(jnp.abs(forward - strike), jnp.log(value))
    return jnp.where(value == 0, 0.0, root)


@_bachelier_root.defjvp
def _bachelier_root_jvp(
    primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    _, forward, strike, sign = primals
    root = _bachelier_root(*primals)
    delta, vega = bachelier.slopes(forward - strike, jnp.where(root > 0, root, 1.0), sign)
    d_price, d_forward, d_strike, _ = tangents
    return root, (d_price - delta * (d_forward - d_strike)) * _per_vega(vega, root)


@jax.custom_jvp
def _black_root(price: Array, forward: Array, strike: Array, shift: Array, sign: Array) -> Array:
    rates = black.shifted(forward, strike, shift)
    share = time_value(price, forward, strike, sign) / jnp.minimum(rates.forward, rates.strike)
    root = inversion.black_deviation(jnp.abs(rates.moneyness), jnp.log(share))
    return jnp.where(share == 0, 0.0, jnp.where(rates.outside | (share >= 1), jnp.nan, root))


@_black_root.defjvp
def _black_root_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    _, forward, strike, shift, sign = primals
    root = _black_root(*primals)
    by_forward, by_strike, vega = black.slopes(
        forward, strike, shift, jnp.where(root > 0, root, 1.0), sign
    )
    d_price, d_forward, d_strike, d_shift, _ = tangents
    push = d_price - by_forward * (d_forward + d_shift) - by_strike * (d_strike + d_shift)
    return root, push * _per_vega(vega, root)


@jax.jit
def bachelier_implied_vol(
    price: ArrayLike, forward: ArrayLike, strike: ArrayLike, time: ArrayLike, sign: ArrayLike = 1
) -> Array:
    """Return the normal vol at which `bachelier_price` gives the undiscounted `price`."""
    price, forward, strike, time, sign = floats(price, forward, strike, time, sign)
    return _as_vol(_bachelier_root(price, forward, strike, sign), time)


@jax.jit
def black_implied_vol(
    price: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    sign: ArrayLike = 1,
    shift: ArrayLike = 0,
) -> Array:
    """Return the (shifted) lognormal vol at which `black_price` gives the undiscounted `price`."""
    price, forward, strike, time, sign, shift = floats(price, forward, strike, time, sign, shift)
    return _as_vol(_black_root(price, forward, strike, shift, sign), time)


def _coordinates(
    normal: bool, forward: Array, strike: Array, shift: Array
) -> tuple[Array, Array, Array]:
    """Return a model's distance to the strike, its log unit of value, and where it has neither.

    At the money both are those of a call, so that their derivatives fit together.
    """
    call = strike >= forward
    if normal:
        gap = jnp.where(call, strike - forward, forward - strike)
        return gap, jnp.zeros_like(gap), jnp.zeros_like(call)
    rates = black.shifted(forward, strike, shift)
    gap = jnp.where(call, -rates.moneyness, rates.moneyness)
    return gap, jnp.log(jnp.where(call, rates.forward, rates.strike)), rates.outside


def _log_value(normal: bool, gap: Array, deviation: Array) -> Array:
    function = inversion.bachelier_log_value if normal else inversion.black_log_value
    log_value, _ = function(gap, deviation)
    return log_value


def _deviation(normal: bool, gap: Array, log_value: Array) -> Array:
    """Return the differentiable inverse of `_log_value`."""

    def residual(deviation: Array, args: tuple[Array, Array]) -> Array:
        gap, log_value = args
        return _log_value(normal, gap, deviation) - log_value

    solve = inversion.bachelier_deviation if normal else inversion.black_deviation
    root = solve(*jax.lax.stop_gradient((gap, log_value)))
    differentiable = jnp.vectorize(lambda root, *args: implicit_root(residual, root, args))
    deviation: Array = differentiable(root, gap, log_value)
    return deviation


@partial(jax.jit, static_argnames=("source", "target"))
def convert_vol(
    vol: ArrayLike,
    forward: ArrayLike,
    strike: ArrayLike,
    time: ArrayLike,
    *,
    source: str,
    target: str,
    source_shift: ArrayLike = 0,
    target_shift: ArrayLike = 0,
) -> Array:
    """Return the vol of type `target` that gives the out-of-the-money option the same price.

    Prices are matched in logarithms, so it holds where they underflow, and at zero time it gives
    the short-time limit. A shift applies to either of Black's types and is ignored by `normal`.
    """
    vol, forward, strike, time, source_shift, target_shift = jnp.broadcast_arrays(
        *floats(vol, forward, strike, time, source_shift, target_shift)
    )
    from_normal, to_normal = is_normal(source), is_normal(target)
    gap, unit, worthless = _coordinates(from_normal, forward, strike, source_shift)
    target_gap, target_unit, unattainable = _coordinates(to_normal, forward, strike, target_shift)

    # The ratio of the two vols is even in the deviation, so a small floor costs only its square.
    least = _LEAST_NORMAL_DEVIATION if from_normal else _LEAST_BLACK_DEVIATION
    deviation = at_least(vol * safe_sqrt(time), least)
    log_value = _log_value(from_normal, gap, deviation) + (unit - target_unit)
    if not to_normal:
        unattainable |= log_value >= 0
    log_value = jnp.where(worthless | unattainable, -1.0, log_value)
    converted = vol * (_deviation(to_normal, target_gap, log_value) / deviation)
    worthless |= (vol < 0) | (unattainable & (vol == 0))
    return jnp.where(worthless, 0.0, jnp.where(unattainable, jnp.nan, converted))
