"""Prices and Greeks under Black, Bachelier and CEV."""

from jax import Array

from jrates.models.checked.domain import Numbers, arguments, require, require_above_shift
from jrates.models.vanilla import bachelier, black, cev
from jrates.models.vanilla.greeks import Greeks


def _require_black_domain(forward: Array, strike: Array, shift: Array) -> None:
    require_above_shift("Black's model", shift, forward=forward)
    require(
        lambda strike, shift: (strike >= 0) | (shift != 0),
        "unshifted Black cannot take a negative strike; use a shift or a normal model",
        strike=strike,
        shift=shift,
    )


def _require_cev_domain(forward: Array, beta: Array, boundary: str) -> None:
    require(lambda forward: forward > 0, "the CEV model needs a positive forward", forward=forward)
    if boundary == "reflecting":
        require(lambda beta: beta < 0.5, "zero can reflect only for beta below 1/2", beta=beta)


def black_price(
    forward: Numbers,
    strike: Numbers,
    time: Numbers,
    vol: Numbers,
    sign: Numbers = 1,
    shift: Numbers = 0,
    *,
    annuity: Numbers = 1,
) -> Array:
    """Return the price of a call (`sign` 1) or put (-1) by Black (1976), shifted or not.

        annuity sign [f Φ(sign d₊) - k Φ(sign d₋)],    d± = ln(f / k) / s ± s / 2,

    where `f = forward + shift`, `k = strike + shift` and `s = vol √time`. A discounted annuity
    gives a spot premium, and a forward annuity a forward premium. A strike at or below `-shift`
    has intrinsic value.

    Raises:
        InputError: if `f` is not positive, or the strike is negative and there is no shift.

    Example:
        >>> print(f"{black_price(0.03, 0.032, 2, 0.2):.9f}")
        0.002576078
    """
    forward, strike, time, vol, sign, shift, annuity = arguments(
        forward=forward, strike=strike, time=time, vol=vol, sign=sign, shift=shift, annuity=annuity
    )
    _require_black_domain(forward, strike, shift)
    price: Array = annuity * black.black_price(forward, strike, time, vol, sign, shift)
    return price


def black_digital(
    forward: Numbers,
    strike: Numbers,
    time: Numbers,
    vol: Numbers,
    sign: Numbers = 1,
    shift: Numbers = 0,
    *,
    annuity: Numbers = 1,
) -> Array:
    """Return the price of one unit paid if the option of `black_price` ends in the money.

        annuity Φ(sign d₋)

    The vol is held flat: the slope of a smile is not allowed for.

    Example:
        >>> print(f"{black_digital(0.03, 0.03, 1, 0.2):.6f}")
        0.460172
    """
    forward, strike, time, vol, sign, shift, annuity = arguments(
        forward=forward, strike=strike, time=time, vol=vol, sign=sign, shift=shift, annuity=annuity
    )
    _require_black_domain(forward, strike, shift)
    price: Array = annuity * black.black_digital(forward, strike, time, vol, sign, shift)
    return price


def black_greeks(
    forward: Numbers,
    strike: Numbers,
    time: Numbers,
    vol: Numbers,
    sign: Numbers = 1,
    shift: Numbers = 0,
) -> Greeks:
    """Return the derivatives of `black_price`, on a unit annuity.

        delta = sign Φ(sign d₊),    gamma = φ(d₊) / (f s),    vega = f φ(d₊) √time

    At zero vol or time, delta is a step that is 1/2 at the money, and gamma and theta are 0.

    Example:
        >>> print(f"{black_greeks(0.03, 0.03, 1, 0.2).delta:.6f}")
        0.539828
    """
    forward, strike, time, vol, sign, shift = arguments(
        forward=forward, strike=strike, time=time, vol=vol, sign=sign, shift=shift
    )
    _require_black_domain(forward, strike, shift)
    greeks: Greeks = black.black_greeks(forward, strike, time, vol, sign, shift)
    return greeks


def bachelier_price(
    forward: Numbers,
    strike: Numbers,
    time: Numbers,
    vol: Numbers,
    sign: Numbers = 1,
    *,
    annuity: Numbers = 1,
) -> Array:
    """Return the price of a call (`sign` 1) or put (-1) by Bachelier (1900), for any rates.

        annuity [sign (forward - strike) Φ(sign d) + s φ(d)],    d = (forward - strike) / s,

    where `s = vol √time`. A discounted annuity gives a spot premium, and a forward annuity a
    forward premium.

    Example:
        >>> print(f"{bachelier_price(-0.004, -0.004, 1, 0.005):.8f}")
        0.00199471
    """
    forward, strike, time, vol, sign, annuity = arguments(
        forward=forward, strike=strike, time=time, vol=vol, sign=sign, annuity=annuity
    )
    price: Array = annuity * bachelier.bachelier_price(forward, strike, time, vol, sign)
    return price


def bachelier_digital(
    forward: Numbers,
    strike: Numbers,
    time: Numbers,
    vol: Numbers,
    sign: Numbers = 1,
    *,
    annuity: Numbers = 1,
) -> Array:
    """Return the price of one unit paid if the option of `bachelier_price` ends in the money.

        annuity Φ(sign d)

    The vol is held flat: the slope of a smile is not allowed for.

    Example:
        >>> print(f"{bachelier_digital(0.03, 0.04, 1, 0.01):.6f}")
        0.158655
    """
    forward, strike, time, vol, sign, annuity = arguments(
        forward=forward, strike=strike, time=time, vol=vol, sign=sign, annuity=annuity
    )
    price: Array = annuity * bachelier.bachelier_digital(forward, strike, time, vol, sign)
    return price


def bachelier_greeks(
    forward: Numbers, strike: Numbers, time: Numbers, vol: Numbers, sign: Numbers = 1
) -> Greeks:
    """Return the derivatives of `bachelier_price`, on a unit annuity.

        delta = sign Φ(sign d),    gamma = φ(d) / s,    vega = φ(d) √time

    At zero vol or time, delta is a step that is 1/2 at the money, and gamma and theta are 0.

    Example:
        >>> print(f"{bachelier_greeks(0.03, 0.03, 1, 0.01).gamma:.4f}")
        39.8942
    """
    greeks: Greeks = bachelier.bachelier_greeks(
        *arguments(forward=forward, strike=strike, time=time, vol=vol, sign=sign)
    )
    return greeks


def cev_price(
    forward: Numbers,
    strike: Numbers,
    time: Numbers,
    vol: Numbers,
    beta: Numbers,
    sign: Numbers = 1,
    boundary: str = "absorbing",
    *,
    annuity: Numbers = 1,
) -> Array:
    """Return the price of a call (`sign` 1) or put (-1) in the CEV model (Schroder, 1989).

        dF = vol F^beta dW,    0 <= beta <= 1

    Zero is `"absorbing"` or `"reflecting"`. Reflection lifts the mean of `F` above the forward, so
    a call less a put is then worth more than `forward - strike`.

    Raises:
        InputError: if the forward is not positive, or zero reflects with `beta >= 1/2`.

    Example:
        >>> print(f"{cev_price(0.03, 0.032, 2, 0.2, 1):.9f}")  # Black's price
        0.002576078
    """
    forward, strike, time, vol, beta, sign, annuity = arguments(
        forward=forward, strike=strike, time=time, vol=vol, beta=beta, sign=sign, annuity=annuity
    )
    _require_cev_domain(forward, beta, boundary)
    price: Array = cev.cev_price(forward, strike, time, vol, beta, sign, boundary=boundary)
    return annuity * price


def cev_greeks(
    forward: Numbers,
    strike: Numbers,
    time: Numbers,
    vol: Numbers,
    beta: Numbers,
    sign: Numbers = 1,
    boundary: str = "absorbing",
) -> Greeks:
    """Return the derivatives of `cev_price`, on a unit annuity and with the CEV vol held.

        theta = -vol² forward^(2 beta) gamma / 2

    Example:
        >>> print(f"{cev_greeks(0.03, 0.03, 1, 0.2, 1).delta:.6f}")  # Black's delta
        0.539828
    """
    forward, strike, time, vol, beta, sign = arguments(
        forward=forward, strike=strike, time=time, vol=vol, beta=beta, sign=sign
    )
    _require_cev_domain(forward, beta, boundary)
    greeks: Greeks = cev.cev_greeks(forward, strike, time, vol, beta, sign, boundary=boundary)
    return greeks
