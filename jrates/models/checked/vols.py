"""Implied vols, and conversion between types of vol."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.errors import InputError
from jrates.models.checked.domain import Numbers, arguments, require, require_above_shift
from jrates.models.vanilla import implied


def _undiscounted(
    price: Array, forward: Array, strike: Array, time: Array, sign: Array, annuity: Array
) -> Array:
    """Return the price on a unit annuity, once it is known to be at least intrinsic value."""
    intrinsic = annuity * jnp.maximum(sign * (forward - strike), 0.0)
    excess = implied.time_value(price / annuity, forward, strike, sign)
    require(
        lambda *values: values[-1] >= 0,
        "no vol gives a price below intrinsic value",
        price=price,
        intrinsic=intrinsic,
        time_value=annuity * excess,
    )
    require(
        lambda time, excess: (time > 0) | (excess == 0),
        "no vol gives a price above intrinsic value at zero time",
        time=time,
        time_value=annuity * excess,
    )
    return price / annuity


def black_implied_vol(
    price: Numbers,
    forward: Numbers,
    strike: Numbers,
    time: Numbers,
    sign: Numbers = 1,
    shift: Numbers = 0,
    *,
    annuity: Numbers = 1,
) -> Array:
    """Return the (shifted) Black vol of a price, which is 0 at intrinsic value.

        black_price(forward, strike, time, vol, sign, shift, annuity=annuity) = price

    Give the out-of-the-money price where possible: deep in the money, rounding hides the vol.

    Raises:
        InputError: if the price is below intrinsic value, or not below that at infinite vol.

    Example:
        >>> print(f"{black_implied_vol(0.002576078, 0.03, 0.032, 2):.6f}")
        0.200000
    """
    price, forward, strike, time, sign, shift, annuity = arguments(
        price=price,
        forward=forward,
        strike=strike,
        time=time,
        sign=sign,
        shift=shift,
        annuity=annuity,
    )
    require_above_shift("Black's model", shift, forward=forward, strike=strike)
    unit_price = _undiscounted(price, forward, strike, time, sign, annuity)
    require(
        lambda price, bound: price < bound,
        "no Black vol gives a price at or above the bound of an infinite vol",
        price=price,
        bound=annuity * (jnp.where(sign > 0, forward, strike) + shift),
    )
    vol: Array = implied.black_implied_vol(unit_price, forward, strike, time, sign, shift)
    return vol


def bachelier_implied_vol(
    price: Numbers,
    forward: Numbers,
    strike: Numbers,
    time: Numbers,
    sign: Numbers = 1,
    *,
    annuity: Numbers = 1,
) -> Array:
    """Return the normal vol of a price, which is 0 at intrinsic value.

        bachelier_price(forward, strike, time, vol, sign, annuity=annuity) = price

    Give the out-of-the-money price where possible: deep in the money, rounding hides the vol.

    Raises:
        InputError: if the price is below intrinsic value.

    Example:
        >>> print(f"{bachelier_implied_vol(0.00199471, -0.004, -0.004, 1):.6f}")
        0.005000
    """
    price, forward, strike, time, sign, annuity = arguments(
        price=price, forward=forward, strike=strike, time=time, sign=sign, annuity=annuity
    )
    unit_price = _undiscounted(price, forward, strike, time, sign, annuity)
    vol: Array = implied.bachelier_implied_vol(unit_price, forward, strike, time, sign)
    return vol


def convert_vol(
    vol: Numbers,
    forward: Numbers,
    strike: Numbers,
    time: Numbers,
    *,
    source: str,
    target: str,
    source_shift: Numbers = 0,
    target_shift: Numbers = 0,
) -> Array:
    """Return a `"normal"`, `"lognormal"` or `"shifted"` vol as another type, exactly.

        target price(result) = source price(vol),    for the out-of-the-money option

    A shift applies to either of Black's types, and is ignored by `"normal"`.

    Raises:
        InputError: if a rate is at or below minus a shift, or no Black vol reaches the price.

    Example:
        >>> vol = convert_vol(
        ...     0.2, 0.03, 0.03, 1, source="shifted", target="lognormal", source_shift=0.005
        ... )
        >>> print(f"{vol:.8f}")
        0.23347423
    """
    vol, forward, strike, time, source_shift, target_shift = arguments(
        vol=vol,
        forward=forward,
        strike=strike,
        time=time,
        source_shift=source_shift,
        target_shift=target_shift,
    )
    for vol_type, shift in ((source, source_shift), (target, target_shift)):
        if not implied.is_normal(vol_type):
            require_above_shift(f"a {vol_type} vol", shift, forward=forward, strike=strike)
    converted: Array = implied.convert_vol(
        vol,
        forward,
        strike,
        time,
        source=source,
        target=target,
        source_shift=source_shift,
        target_shift=target_shift,
    )
    require(
        lambda *values: np.isfinite(values[-1]),
        f"no {target} vol gives so high a price; use a larger shift",
        vol=vol,
        forward=forward,
        strike=strike,
        time=time,
        result=converted,
    )
    return converted


def realised_vol(
    rates: Numbers, *, vol_type: str = "normal", shift: Numbers = 0, per_year: Numbers = 252
) -> Array:
    """Return the vol of a history of rates, which runs along the last axis, `per_year` to a year.

    It is the sample deviation of their changes, or of those in their shifted logarithms.

    Example:
        >>> print(f"{realised_vol([0.030, 0.031, 0.030, 0.029], per_year=3):.4f}")
        0.0020
    """
    rates, shift, per_year = arguments(rates=rates, shift=shift, per_year=per_year)
    if rates.ndim == 0 or rates.shape[-1] < 3:
        raise InputError("a realised vol needs three rates or more")
    require(lambda count: count > 0, "per_year must be positive", per_year=per_year)
    if not implied.is_normal(vol_type):
        require_above_shift(f"a {vol_type} vol", shift, rate=rates)
        rates = jnp.log(rates + shift)
    return jnp.diff(rates).std(axis=-1, ddof=1) * jnp.sqrt(per_year)
