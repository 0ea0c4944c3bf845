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
    """A stochastic spread of term rates over overnight forwards (Mercurio and Xie, 2012).

        L = xi + (1 + alpha) F + beta X,    dX = eta X dZ,    X(0) = 1

    `L` is a period's term rate, and `F` its overnight forward, of which `X` is independent.
    `weights` gives `alpha` and `beta`, and `xi` fits today's `L`. Make one with `stochastic_basis`
    or `estimate_basis`.
    """

    nu: Array
    """The standard deviation of the spread `L - F` at its fixing: a scalar, or `[n_periods]`."""
    rho: Array
    """The correlation of that spread with `F`: a scalar, or `[n_periods]`."""
    eta: Array
    """The lognormal vol of the basis factor `X`, a scalar."""

    def weights(
        self, forward: Array, fraction: Array, variance: Array, fixing: Array
    ) -> tuple[Array, Array]:
        """Return `alpha` and `beta`, which are zero for a period that has fixed.

            alpha = rho nu / √Var F,             Var F = (F + 1/τ)² (exp(variance) - 1)
            beta = nu √(1 - rho²) / √Var X,      Var X = exp(eta² fixing) - 1

        Args:
            forward, fraction: today's overnight forward `F`, and the accrual `τ` in years.
            variance: the variance of `ln(1 + τ F)` at the fixing.
            fixing: the years until the period fixes.
        """
        ahead = (fixing > 0) & (variance > 0)
        level = forward + 1 / fraction
        forward_deviation = level * jnp.sqrt(jnp.expm1(jnp.where(ahead, variance, 1.0)))
        factor_deviation = jnp.sqrt(jnp.expm1(self.eta**2 * jnp.where(ahead, fixing, 1.0)))
        nu = jnp.where(ahead, self.nu, 0.0)
        return self.rho * nu / forward_deviation, jnp.sqrt(1 - self.rho**2) * nu / factor_deviation

    def factors(self, time: Array) -> tuple[Array, Array]:
        """Return quadrature nodes for `X` at `time`, `[n_nodes, ...]`, and their probabilities."""
        nodes, weights = hermite(_POINTS)
        deviation = self.eta * jnp.sqrt(time)
        z = jnp.expand_dims(nodes, range(1, 1 + time.ndim))
        return jnp.exp(deviation * (z - deviation / 2)), jnp.asarray(weights)


class Period(NamedTuple):
    """Floating periods as they stand today. The fields broadcast."""

    rate: Array
    """The forward term rate `L`."""
    forward: Array
    """The overnight forward `F` over the same dates."""
    fraction: Array
    """The accrual `τ`, in years."""
    fixing: Array
    """The years until the rate fixes."""
    variance: Array
    """The variance of `ln(1 + τ F)` at the fixing."""

    def weights(self, basis: Basis) -> tuple[Array, Array]:
        """Return this period's `alpha` and `beta` under `basis`."""
        return basis.weights(self.forward, self.fraction, self.variance, self.fixing)


def caplet(period: Period, strike: Array, sign: Array, basis: Basis | None) -> Array:
    """Return `E[(sign (L - strike))⁺]` under the measure of the period's end.

    `F + 1/τ` is lognormal, so given the basis factor this is Black's formula. With no `basis` the
    spread `L - F` is constant.
    """
    level = period.forward + 1 / period.fraction
    deviation = jnp.sqrt(jnp.where(period.variance > 0, period.variance, 1.0))
    time = jnp.where(period.variance > 0, 1.0, 0.0)
    if basis is None:
        return black_price(level, level + strike - period.rate, time, deviation, sign)
    alpha, beta = period.weights(basis)
    shape = jnp.broadcast_shapes(period.fixing.shape, strike.shape)
    factors, weights = basis.factors(jnp.broadcast_to(period.fixing, shape))
    moneyness = period.rate + beta * (factors - 1) - strike
    flip = jnp.where(alpha < -1, -1.0, 1.0)  # there `L` falls as `F` rises, so a call is a put
    level *= abs(1 + alpha)
    prices = black_price(level, level - flip * moneyness, time, deviation, sign * flip)
    return jnp.tensordot(weights, prices, 1)


def option_with_basis(
    values: Array, of_factor: Array, loadings: Array, expiry: Array, basis: Basis
) -> Array:
    """Return `option_on_flows` for flows that are worth `values + of_factor * (X - 1)`.

    It is averaged over the basis factor `X` at `expiry`, in years.
    """
    factors, weights = basis.factors(expiry)
    prices = option_on_flows(values + of_factor * (factors[..., None] - 1), loadings)
    return jnp.tensordot(weights, prices, 1)
