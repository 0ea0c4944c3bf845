"""The stochastic basis of Mercurio and Xie (2012), over a Gaussian model of overnight rates.

A term rate is `L = xi + (1 + alpha) F + beta X`. Here `F` is the overnight forward of its period,
and `X` a lognormal martingale that starts at one and is independent of `F`.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jrates.models.short_rate.hull_white import option_on_flows
from jrates.models.vanilla.black import black_price
from jrates.numerics.special.quadrature import hermite

_POINTS = 32


class Basis(NamedTuple):
    """The spread `L - F` at a period's fixing has the deviation `nu`, and the correlation `rho`
    with `F`. The vol of `X` is `eta`."""

    nu: Array
    rho: Array
    eta: Array

    def weights(
        self, forward: Array, fraction: Array, variance: Array, fixing: Array
    ) -> tuple[Array, Array]:
        """`alpha` and `beta`. The `variance` is that of `log(1 + fraction * forward)`."""
        ahead = (fixing > 0) & (variance > 0)
        of_forward = (forward + 1 / fraction) * jnp.sqrt(jnp.expm1(jnp.where(ahead, variance, 1.0)))
        of_factor = jnp.sqrt(jnp.expm1(self.eta**2 * jnp.where(ahead, fixing, 1.0)))
        nu = jnp.where(ahead, self.nu, 0.0)
        return self.rho * nu / of_forward, jnp.sqrt(1 - self.rho**2) * nu / of_factor

    def factors(self, time: Array) -> tuple[Array, Array]:
        """Values of `X` along a new first axis, and their probabilities."""
        nodes, weights = hermite(_POINTS)
        deviation = self.eta * jnp.sqrt(time)
        return jnp.exp(
            deviation * (jnp.expand_dims(nodes, range(1, 1 + time.ndim)) - deviation / 2)
        ), jnp.asarray(weights)


class Period(NamedTuple):
    """Today's view of a floating period."""

    rate: Array
    forward: Array
    """The overnight rate over the same dates."""
    fraction: Array
    fixing: Array
    variance: Array
    """Of `log(1 + fraction * forward)`, by its fixing."""


def caplet(period: Period, strike: Array, sign: Array, basis: Basis | None) -> Array:
    """`E[(sign (L - strike))⁺]` under the measure of the period's end."""
    level = period.forward + 1 / period.fraction
    deviation = jnp.sqrt(jnp.where(period.variance > 0, period.variance, 1.0))
    time = jnp.where(period.variance > 0, 1.0, 0.0)
    if basis is None:
        return black_price(level, level + strike - period.rate, time, deviation, sign)
    alpha, beta = basis.weights(*period[1:3], period.variance, period.fixing)
    factors, weights = basis.factors(
        jnp.broadcast_to(period.fixing, jnp.broadcast_shapes(period.fixing.shape, strike.shape))
    )
    moneyness, flip = period.rate + beta * (factors - 1) - strike, jnp.where(alpha < -1, -1.0, 1.0)
    level *= abs(1 + alpha)
    prices = black_price(level, level - flip * moneyness, time, deviation, sign * flip)
    return jnp.tensordot(weights, prices, 1)


def option_with_basis(
    values: Array, of_factor: Array, loadings: Array, expiry: Array, basis: Basis
) -> Array:
    """As `option_on_flows`, for flows that are worth `values + of_factor * (X - 1)`."""
    factors, weights = basis.factors(expiry)
    return jnp.tensordot(
        weights, option_on_flows(values + of_factor * (factors[..., None] - 1), loadings), 1
    )
