"""The two-curve market model of shifted lognormal term and overnight rates (Mercurio, 2010)."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.models.short_rate.tenor_structure import TenorStructure
from jrates.models.vanilla.implied import black_implied_vol
from jrates.numerics.solvers.least_squares import least_squares
from jrates.numerics.special.draws import antithetic


class MarketModel(NamedTuple):
    """Each period's term rate and overnight forward have one constant normal vol at today's levels.

    Rates that fix `t` years apart have the correlation `floor + (1 - floor) exp(-decay t)`. That of
    a term rate with an overnight forward is `cross` times as much.
    """

    structure: TenorStructure
    vols: Array
    """The term rates' shifted lognormal vols."""
    shift: Array
    decay: Array
    floor: Array
    cross: Array

    @staticmethod
    def from_caplets(
        structure: TenorStructure,
        strikes: Array,
        prices: Array,
        shift: float = 0.0,
        cross: float = 1.0,
    ) -> MarketModel:
        """The model that gives each period's caplet its price today."""
        vols = black_implied_vol(
            prices / structure.annuities, structure.rates, strikes, structure.times[:-1], 1.0, shift
        )
        return MarketModel(
            structure, vols, *(jnp.asarray(x, float) for x in (shift, 0.1, 0.3, cross))
        )

    @property
    def correlation(self) -> Array:
        fixings = self.structure.times[:-1]
        return self.floor + (1 - self.floor) * jnp.exp(
            -self.decay * abs(fixings - fixings[:, None])
        )

    def swaption_vols(self, first: Array, last: Array) -> Array:
        """Normal, by frozen weights, of ATM swaptions on the periods from `first` up to `last`."""
        own, period = self.structure, jnp.arange(len(self.vols))
        inside = (period >= first[:, None]) & (period < last[:, None])

        def swap_rates(rates: Array, forwards: Array) -> Array:
            annuities = inside * own.fractions / jnp.cumprod(1 + own.fractions * forwards)
            return annuities @ rates / annuities.sum(axis=1)

        of_rates, of_forwards = (
            x * self._normal_vols for x in jax.jacfwd(swap_rates, (0, 1))(own.rates, own.forwards)
        )
        pairs = (
            (of_rates, of_rates, 1.0),
            (of_forwards, of_forwards, 1.0),
            (of_rates, of_forwards, 2 * self.cross),
        )
        return jnp.sqrt(sum(c * jnp.sum(x @ self.correlation * y, axis=1) for x, y, c in pairs))

    def fitted(self, first: Array, last: Array, normal_vols: Array) -> tuple[MarketModel, Array]:
        """With the `decay` and `floor` that best give those vols, and whether that converged."""

        def errors(x: Array, args: tuple[MarketModel, Array]) -> Array:
            return args[0]._replace(decay=x[0], floor=x[1]).swaption_vols(first, last) / args[1] - 1

        start, low, high = jnp.array([[0.1, 0.3], [1e-4, 0.0], [10.0, 0.999]])
        best = least_squares(errors, (self, normal_vols), start, low, high)
        return self._replace(decay=best.x[0], floor=best.x[1]), best.converged

    def simulate(self, key: Array, paths: int) -> tuple[Array, Array, Array]:
        """The term rates, the overnight forwards and the discount along the path, at each fixing.

        Their axes are fixings, paths and (for the first two) periods. The numeraire rolls over the
        overnight forwards. Each period is one predictor-corrector step.
        """
        own, size = self.structure, len(self.vols)
        vols = jnp.stack([self.vols, self._normal_vols / (own.forwards + self.shift)])[:, None]
        root = jnp.linalg.cholesky(self.correlation + 1e-12 * jnp.eye(size))
        links = jnp.stack([self.cross, jnp.ones(())])[:, None, None]
        earlier = jnp.triu(self.correlation)

        def advance(logs: Array, step: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            number, length, key = step
            alive = jnp.arange(size) >= number
            z, w = antithetic(key, paths, 2, size) @ root.T
            shock = (
                vols
                * jnp.sqrt(length)
                * jnp.stack([self.cross * z + jnp.sqrt(1 - self.cross**2) * w, z])
            )

            def drift(logs: Array) -> Array:
                level = own.fractions * jnp.exp(logs[1])
                pull = alive * vols[1] * level / (1 + level - own.fractions * self.shift)
                return length * vols * (links * (pull @ earlier) - vols / 2)

            logs += alive * (shock + (drift(logs) + drift(logs + shock + drift(logs))) / 2)
            return logs, jnp.exp(logs) - self.shift

        start = jnp.log(jnp.stack([own.rates, own.forwards]) + self.shift)[:, None] + jnp.zeros(
            (paths, 1)
        )
        steps = jnp.arange(size), jnp.diff(own.times[:-1], prepend=0), jax.random.split(key, size)
        rates, forwards = jnp.moveaxis(jax.lax.scan(advance, start, steps)[1], 1, 0)
        growth = jnp.cumprod(1 + own.fractions * forwards[-1], axis=1).T
        return (
            rates,
            forwards,
            own.discounts[0] / jnp.concatenate([jnp.ones((1, paths)), growth[:-1]]),
        )

    def swaption(
        self, first: int, last: int, strike: Array, sign: Array, key: Array, paths: int
    ) -> tuple[Array, Array]:
        """By Monte Carlo: today's price and its standard error. One period makes a caplet."""
        rates, forwards, discount = (x[first] for x in self.simulate(key, paths))
        fractions = self.structure.fractions[first:last]
        annuities = fractions / jnp.cumprod(1 + fractions * forwards[:, first:last], axis=1)
        payoff = discount * jnp.maximum(
            sign * jnp.sum(annuities * (rates[:, first:last] - strike), axis=1), 0.0
        )
        pairs = payoff.reshape(2, -1).mean(axis=0)
        return pairs.mean(), pairs.std() / jnp.sqrt(len(pairs))

    @property
    def _normal_vols(self) -> Array:
        return self.vols * (self.structure.rates + self.shift)
