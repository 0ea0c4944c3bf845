"""A run of floating periods in a Gaussian model, with or without a stochastic basis."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.errors import InputError, unknown
from jrates.models.short_rate import basis_analytics as analytics
from jrates.models.short_rate.hull_white import Gaussian, option_on_flows
from jrates.models.short_rate.stochastic_basis import Basis, Period, caplet, option_with_basis
from jrates.numerics.solvers.scalar_root import find_root
from jrates.numerics.special.draws import antithetic
from jrates.numerics.special.quadrature import hermite

_SIDE_POINTS = 6


class Simulation(NamedTuple):
    """At the first fixing, under the measure of the bond that matures then. Paths come first."""

    discounts: Array
    forwards: Array
    rates: Array
    swap_rate: Array

    @property
    def spreads(self) -> Array:
        return self.rates - self.forwards


class TenorStructure(NamedTuple):
    """Periods from each of `times` to the next. Each fixes at its start and pays at its end.

    Prices are today's, on a notional of one; `sign` is 1 for a cap or payer and -1 for the others.
    Every method is a pure JAX function.

    Attributes:
        times: in years, ascending, the first being positive.
        discounts: the overnight curve's, at those times.
        rates: each period's forward term rate.
    """

    times: Array
    discounts: Array
    rates: Array

    @property
    def fractions(self) -> Array:
        return jnp.diff(self.times)

    @property
    def forwards(self) -> Array:
        """The overnight rate over each period."""
        return (self.discounts[:-1] / self.discounts[1:] - 1) / self.fractions

    @property
    def annuities(self) -> Array:
        return self.fractions * self.discounts[1:]

    @property
    def swap_rate(self) -> Array:
        return self.annuities @ self.rates / self.annuities.sum()

    def spreads(self, kind: str = "additive") -> Array:
        """`additive`: `L - F`. `multiplicative`: `S` in `1 + τL = (1 + τF)(1 + τS)`. Or
        `instantaneous`: the mean over the period of the spread between short rates."""
        simple = (self.rates - self.forwards) / (1 + self.fractions * self.forwards)
        kinds = {"additive": self.rates - self.forwards, "multiplicative": simple}
        kinds["instantaneous"] = jnp.log1p(self.fractions * simple) / self.fractions
        if kind not in kinds:
            raise InputError(unknown("spread", kind, kinds))
        return kinds[kind]

    def bond_option(self, model: Gaussian, strike: Array, sign: Array) -> Array:
        """On the zero bond to the last time, expiring at the first. Here 1 is a call."""
        values = sign * jnp.stack([-strike * self.discounts[0], self.discounts[-1]])
        return option_on_flows(
            values, model.whitened(self.times[0], self.times[jnp.array([0, -1])])
        )

    def caplets(
        self, model: Gaussian, strike: Array, sign: Array, basis: Basis | None = None
    ) -> Array:
        """A value for each period, along a last axis that is added to those of `strike`."""
        return self.annuities * caplet(
            self._periods(model), jnp.asarray(strike)[..., None], sign, basis
        )

    def swaption(
        self, model: Gaussian, strike: Array, sign: Array, basis: Basis | None = None
    ) -> Array:
        """Physically settled, at the first time. The fixed leg has the same periods."""
        floating, slopes = self._floating(model, basis)
        values = sign * (
            floating - jnp.asarray(strike)[..., None] * jnp.pad(self.annuities, (1, 0))
        )
        loadings = model.whitened(self.times[0], self.times)
        if basis is None:
            return option_on_flows(values, loadings)
        expiry = jnp.broadcast_to(self.times[0], values.shape[:-1])
        return option_with_basis(values, sign * slopes, loadings, expiry, basis)

    def cash_swaption(
        self,
        model: Gaussian,
        strike: Array,
        sign: Array,
        basis: Basis | None = None,
        *,
        expand: bool = True,
    ) -> Array:
        """Settled at the par yield: by Henrard's (2010) expansion, or by direct integration."""
        floating, slopes = self._floating(model, basis)
        annuity = jnp.pad(self.annuities, (1, 0))
        loadings, years = model.whitened(self.times[0], self.times), self.times[-1] - self.times[0]
        along, across = loadings[:, 0], jnp.zeros(len(self.times))
        nodes, weights = hermite(1)
        if loadings.shape[1] == 2:
            x, y = loadings[-1] / jnp.linalg.norm(loadings[-1])
            nodes, weights = hermite(_SIDE_POINTS)
            along = loadings @ jnp.stack([x, y])
            across = loadings @ jnp.stack([-y, x])
        factors, chances = (jnp.ones(1),) * 2 if basis is None else basis.factors(self.times[0])

        def given(factor: Array, z: Array) -> Array:
            bonds = jnp.exp(-across * (z + across / 2))
            periods = len(self.rates) / years
            legs = (floating + slopes * (factor - 1)) * bonds, annuity * bonds
            return analytics.cash_settled(*legs, along, periods, years, strike, sign, expand)

        return (
            self.discounts[0]
            * chances
            @ jax.vmap(jax.vmap(given, (None, 0)), (0, None))(factors, jnp.asarray(nodes))
            @ weights
        )

    def fra_rates(self, model: Gaussian, basis: Basis, *, exact: bool = True) -> Array:
        """The fair rate of each FRA, or else the forward plus its first-order convexity."""
        periods = self._periods(model)
        return (
            analytics.fra_rate(periods, basis)
            if exact
            else self.rates + analytics.fra_convexity(periods, basis)
        )

    def basis_options(self, model: Gaussian, strike: Array, sign: Array, basis: Basis) -> Array:
        """Caplets or floorlets on each period's additive spread."""
        return self.annuities * analytics.spread_option(self._periods(model), strike, sign, basis)

    def admissibility(self, model: Gaussian, basis: Basis) -> tuple[Array, Array]:
        """For each period, `xi` and the chance of a negative spread. A positive `xi` rules that
        out only if the basis's `rho` is not negative, nor rates."""
        periods = self._periods(model)
        return analytics.floor_of_spread(periods, basis), analytics.chance_of_negative_spread(
            periods, basis
        )

    def refitted(self, model: Gaussian, basis: Basis, price: Array) -> Gaussian:
        """The model with its vols scaled so that, under `basis`, the ATM swaption has `price`, as
        is needed to compare skews. They are NaN if no scale gives that."""

        def excess(scale: Array, args: tuple[TenorStructure, Gaussian, Basis, Array]) -> Array:
            own, model, basis, price = args
            return (
                own.swaption(
                    model._replace(vols=model.vols * scale), own.swap_rate, jnp.ones(()), basis
                )
                - price
            )

        args = self, model, basis, price
        scale = find_root(excess, args, jnp.ones(()), low=1e-3, high=20.0, increasing=True).or_nan
        return model._replace(
            vols=model.vols * jnp.where(abs(excess(scale, args)) < 1e-9 * price, scale, jnp.nan)
        )

    def simulate(
        self, model: Gaussian, key: Array, paths: int, basis: Basis | None = None
    ) -> Simulation:
        """Exactly, in antithetic pairs."""
        loadings = model.whitened(self.times[0], self.times)
        z = antithetic(key, paths, 1, loadings.shape[1] + 1)[0]
        discounts = (
            self.discounts
            / self.discounts[0]
            * jnp.exp(-z[:, 1:] @ loadings.T - jnp.sum(loadings**2, axis=1) / 2)
        )
        forwards = (discounts[:, :-1] / discounts[:, 1:] - 1) / self.fractions
        rates = self.rates + forwards - self.forwards
        if basis is not None:
            alpha, beta = self._weights(model, basis)
            deviation = basis.eta * jnp.sqrt(self.times[0])
            rates += alpha * (forwards - self.forwards) + beta * jnp.expm1(
                deviation * (z[:, :1] - deviation / 2)
            )
        annuities = self.fractions * discounts[:, 1:]
        return Simulation(
            discounts, forwards, rates, jnp.sum(annuities * rates, axis=1) / annuities.sum(axis=1)
        )

    def _periods(self, model: Gaussian) -> Period:
        start, end = self.times[:-1], self.times[1:]
        return Period(
            self.rates,
            self.forwards,
            self.fractions,
            start,
            model.growth_variance(start, start, end, False),
        )

    def _weights(self, model: Gaussian, basis: Basis) -> tuple[Array, Array]:
        return basis.weights(
            self.forwards, self.fractions, self._periods(model).variance, self.times[:-1]
        )

    def _floating(self, model: Gaussian, basis: Basis | None) -> tuple[Array, Array]:
        """Today's value of the floating leg's bond at each time, and its slope in the factor."""
        alpha, beta = (0.0, 0.0) if basis is None else self._weights(model, basis)
        growth = (1 + alpha) * self.discounts[:-1]
        values = jnp.pad(growth, (0, 1)) + jnp.pad(self.annuities * self.rates - growth, (1, 0))
        return values, jnp.pad(self.annuities * beta, (1, 0))
