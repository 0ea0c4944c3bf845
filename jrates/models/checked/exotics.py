"""Formulas behind CMS, spread, bond and futures options; local vol; and a defaultable FRA."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import betainc

from jrates.errors import InputError
from jrates.models.checked.domain import Numbers, arguments, require, require_above_shift
from jrates.models.cms import replication as cms
from jrates.models.cms.copulas import Copula
from jrates.models.smile import dupire
from jrates.models.vanilla import american
from jrates.models.vanilla.bachelier import bachelier_price
from jrates.models.vanilla.black import black_price
from jrates.models.vanilla.bond_vols import mean_duration
from jrates.models.vanilla.implied import is_normal, outer_sign
from jrates.numerics.special.safe import log1p_ratio

_ROUNDING = 1e-12


def _require_between(low: float, high: float, **values: Array) -> None:
    for name, value in values.items():
        fault = f"{name} must lie from {low:g} to {high:g}"
        require(lambda x: (x >= low) & (x <= high), fault, **{name: value})


def replication_weights(
    strikes: Numbers, years: Numbers, frequency: Numbers = 1, delay: Numbers = 0
) -> Array:
    """Return the notionals of cash-settled swaptions that replicate a CMS caplet or floorlet.

        Σ weightᵢ (S - Kᵢ)⁺ A(S) = (S - K₀) / (1 + delay S)

    That holds for a caplet at each strike `S`, with `A` the cash annuity (Kienitz, 2014).

    Args:
        strikes: from the option's own, ascending for a caplet and descending for a floorlet. The
            payoffs match at each. The last gets no swaption.
        years, frequency: the length of the swap, and its fixed payments a year.
        delay: the years from the fixing to the payment.

    Example:
        >>> print(replication_weights([0.0446, 0.0496, 0.0546], 10, delay=0.5).round(4))
        [0.1261 0.0055 0.    ]
    """
    (strikes,) = arguments(strikes=strikes)
    years, frequency = arguments(years=years, frequency=frequency)
    if strikes.ndim != 1 or len(strikes) < 2:
        raise InputError("give a list of two strikes or more")
    steps = jnp.diff(strikes)
    require(
        lambda x: x > 0, "strikes must all ascend or all descend", step=steps * jnp.sign(steps[0])
    )
    require(
        lambda n, m: (n > 0) & (m > 0),
        "the swap needs a length and a frequency",
        years=years,
        frequency=frequency,
    )
    (delay,) = arguments(delay=delay)
    return cms.replication_weights(strikes, years, frequency, delay)


def copula(
    u: Numbers,
    v: Numbers,
    correlation: Numbers,
    *,
    degrees: Numbers = None,
    powers: Numbers = (1, 1),
) -> Array:
    """Return the probability that two uniform variables are below `u` and `v`.

        u^(1 - p) v^(1 - q) C(u^p, v^q)

    `C` is Gaussian or, with `degrees` of freedom, Student's. `p` and `q` are the `powers` of
    Andersen and Piterbarg (2010). Correlations of 1 and -1 give Fréchet's bounds.

    Example:
        >>> print(f"{copula(0.5, 0.5, 0.5):.6f}")
        0.333333
    """
    u, v, rho, p, q = arguments(u=u, v=v, correlation=correlation, p=powers[0], q=powers[1])
    _require_between(0, 1, u=u, v=v, p=p, q=q)
    _require_between(-1, 1, correlation=rho)
    if degrees is not None:
        (degrees,) = arguments(degrees=degrees)
        _require_between(2, 50, degrees=degrees)
    return Copula(rho, (p, q), degrees).cdf(u, v)


def tail_dependence(correlation: Numbers, degrees: Numbers) -> Array:
    """Return the limiting chance, under Student's copula, that one rate is extreme if the other is.

        2 t(-√((n + 1) (1 - rho) / (1 + rho))),    n = degrees

    Here `t` is Student's distribution function with `n + 1` degrees of freedom. Under the Gaussian
    copula the limit is zero.

    Example:
        >>> print(f"{tail_dependence(0.5, 4):.4f}")
        0.2532
    """
    rho, degrees = arguments(correlation=correlation, degrees=degrees)
    _require_between(-1, 1, correlation=rho)
    _require_between(2, 50, degrees=degrees)
    return betainc((degrees + 1) / 2, 0.5, (1 + rho) / 2)


def spread_vol(first: Numbers, second: Numbers, correlation: Numbers) -> Array:
    """Return the normal vol of the difference of two rates, from their own normal vols.

        √(first² + second² - 2 correlation first second)

    Example:
        >>> print(f"{spread_vol(0.003, 0.004, 0):.4f}")
        0.0050
    """
    first, second, rho = arguments(first=first, second=second, correlation=correlation)
    _require_between(-1, 1, correlation=rho)
    return jnp.sqrt((first - second) ** 2 + 2 * (1 - rho) * first * second)


def american_price(
    forward: Numbers, strike: Numbers, time: Numbers, vol: Numbers, rate: Numbers, sign: Numbers = 1
) -> Array:
    """Return the price, paid today, of an American option on a futures price with a normal vol.

    It is the European price plus the premium for early exercise, whose boundary is found as in
    Andersen, Lake and Offengenden (2016). `rate` is the continuous rate of interest to expiry.

    Example:
        >>> print(f"{american_price(96, 96, 1, 0.8, 0):.4f}")
        0.3192
    """
    given = arguments(forward=forward, strike=strike, time=time, vol=vol, rate=rate, sign=sign)
    return american.american_price(*given)


def american_implied_vol(
    price: Numbers,
    forward: Numbers,
    strike: Numbers,
    time: Numbers,
    rate: Numbers,
    sign: Numbers = 1,
) -> Array:
    """Return the normal vol at which `american_price` gives `price`.

    Example:
        >>> print(f"{american_implied_vol(0.3192, 96, 96, 1, 0):.3f}")
        0.800
    """
    given = arguments(price=price, forward=forward, strike=strike, time=time, rate=rate, sign=sign)
    price, forward, strike, time, rate, sign = given
    require(lambda t: t > 0, "an option that has expired has no vol", time=time)
    least = jnp.maximum(sign * (forward - strike), 0.0) * jnp.maximum(jnp.exp(-rate * time), 1.0)
    require(
        lambda price, value: price > value * (1 + _ROUNDING),
        "the price must exceed the value at no vol",
        price=price,
        value=least,
    )
    return american.american_implied_vol(*given)


def price_vol_ratio(
    amounts: Numbers,
    years: Numbers,
    forward_yield: Numbers,
    strike_yield: Numbers = None,
    *,
    frequency: Numbers = 1,
    vol_type: str = "normal",
) -> Array:
    """Return a bond's price vol over its yield vol (Hagan and Woodward, 1999).

        ln(F / K) / (y(K) - y(F)),    or ln(F / K) / ln(y(K) / y(F)) for a lognormal yield vol

    `F` is the forward price, `K` the strike and `y` the yield. At the money the first is the
    modified duration.

    Args:
        amounts, years: the flows after the option's expiry, along the last axis.
        forward_yield, strike_yield: of the forward price and of the strike, if that differs.
        frequency: with which the yields compound.
        vol_type: of the yield vol, `normal` or `lognormal`.

    Example:
        >>> print(f"{price_vol_ratio([1.0], [10.0], 0.25):.2f}")
        8.00
    """
    amounts, years = arguments(amounts=amounts, years=years)
    strike_yield = forward_yield if strike_yield is None else strike_yield
    first, last, frequency = arguments(
        forward_yield=forward_yield, strike_yield=strike_yield, frequency=frequency
    )
    duration = mean_duration(amounts, years, frequency, first, last)
    if is_normal(vol_type):
        return duration
    require_above_shift("a lognormal yield", jnp.zeros(()), forward_yield=first, strike_yield=last)
    return duration * first / log1p_ratio(last / first - 1)


def local_vol(
    vol: Callable[[Array, Array], Array],
    forward: Numbers,
    strike: Numbers,
    time: Numbers,
    *,
    vol_type: str = "normal",
    shift: Numbers = 0,
) -> Array:
    """Return the local vol (Dupire, 1994) of an implied surface `vol(strike, time)`, of its type.

        √(2 (∂V/∂T) / (∂²V/∂K²)),    over `strike + shift` for a lognormal vol

    `V` is the undiscounted price of an option at the surface's vol.

    Example:
        >>> rising = lambda strike, time: 0.01 * jnp.sqrt(time)
        >>> print(f"{local_vol(rising, 0.03, 0.035, 2):.4f}")
        0.0200
    """
    forward, strike, time, shift = arguments(forward=forward, strike=strike, time=time, shift=shift)
    sign, normal = outer_sign(forward, strike), is_normal(vol_type)

    def price(strike: Array, time: Array) -> Array:
        if normal:
            return bachelier_price(forward, strike, time, vol(strike, time), sign)
        return black_price(forward, strike, time, vol(strike, time), sign, shift)

    normal_vol = dupire.local_vol(price, strike + 0 * forward, time)
    require(
        lambda x, k, t: np.isfinite(x),
        "the surface has an arbitrage",
        vol=normal_vol,
        strike=strike,
        time=time,
    )
    return normal_vol if normal else normal_vol / (strike + shift)


def defaultable_fra_rate(
    start_discount: Numbers,
    end_discount: Numbers,
    fraction: Numbers,
    survival: Numbers,
    recovery: Numbers,
) -> Array:
    """Return the fair rate of a default-free FRA on a deposit that may default (Mercurio, 2009).

        [start_discount / (end_discount (recovery + (1 - recovery) survival)) - 1] / fraction

    `survival` is the expected probability that the borrower lasts through the period.

    Example:
        >>> print(f"{defaultable_fra_rate(1, 1, 1, 0.99, 0.4):.6f}")
        0.006036
    """
    first, last, fraction, survival, recovery = arguments(
        start_discount=start_discount,
        end_discount=end_discount,
        fraction=fraction,
        survival=survival,
        recovery=recovery,
    )
    _require_between(0, 1, survival=survival, recovery=recovery)
    repaid = last * (recovery + (1 - recovery) * survival)
    require(
        lambda x: x > 0, "the deposit must have a length and a value", product=repaid * fraction
    )
    return (first / repaid - 1) / fraction
