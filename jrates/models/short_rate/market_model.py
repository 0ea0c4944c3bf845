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

_FIRST_DECAY, _FIRST_FLOOR = 0.1, 0.3
"""The correlation's parameters until they are fitted."""


class MarketModel(NamedTuple):
    """A LIBOR market model of shifted lognormal term rates and overnight forwards (Mercurio, 2010).

        dL = drift dt + vol (L + shift) dW

    Each period's overnight forward moves likewise, with the same normal vol as its term rate at
    today's levels. Rates that fix `t` years apart have the correlation
    `floor + (1 - floor) exp(-decay t)`. Make one with `from_caplets`, and then `fitted`.
    """

    structure: TenorStructure
    """The periods, with today's curves."""
    vols: Array
    """The term rates' shifted lognormal vols, `[n_periods]`."""
    shift: Array
    """How far below zero any rate can go, a scalar."""
    decay: Array
    """The rate per year at which correlation falls with the distance between fixings."""
    floor: Array
    """The correlation of rates that fix very far apart."""
    cross: Array
    """The factor by which a term rate is less correlated with an overnight forward."""

    @staticmethod
    def from_caplets(
        structure: TenorStructure,
        strikes: Array,
        prices: Array,
        shift: float = 0.0,
        cross: float = 1.0,
    ) -> MarketModel:
        """Return the model that gives each period's caplet its price today, `[n_periods]`."""
        undiscounted, fixings = prices / structure.annuities, structure.times[:-1]
        vols = black_implied_vol(
            undiscounted, structure.rates, strikes, fixings, sign=1.0, shift=shift
        )
        return MarketModel(
            structure,
            vols,
            shift=jnp.asarray(shift, float),
            decay=jnp.asarray(_FIRST_DECAY, float),
            floor=jnp.asarray(_FIRST_FLOOR, float),
            cross=jnp.asarray(cross, float),
        )

    @property
    def correlation(self) -> Array:
        """The correlation of any two periods' rates of one kind, `[n_periods, n_periods]`."""
        fixings = self.structure.times[:-1]
        years_apart = abs(fixings - fixings[:, None])
        return self.floor + (1 - self.floor) * jnp.exp(-self.decay * years_apart)

    def swaption_vols(self, first: Array, last: Array) -> Array:
        """Return the normal vols of ATM swaptions, `[n_swaptions]`, by frozen weights.

            vol² = Σᵢⱼ wᵢ wⱼ sᵢ sⱼ rhoᵢⱼ

        The sum is over term rates and overnight forwards, with `s` their normal vols and `w` the
        swap rate's derivatives in them today. Each swap has the periods from the index `first` up
        to, but not including, `last`.
        """
        structure, period = self.structure, jnp.arange(len(self.vols))
        inside = (period >= first[:, None]) & (period < last[:, None])

        def swap_rates(rates: Array, forwards: Array) -> Array:
            annuities = (
                inside * structure.fractions / jnp.cumprod(1 + structure.fractions * forwards)
            )
            return annuities @ rates / annuities.sum(axis=1)

        weights = jax.jacfwd(swap_rates, argnums=(0, 1))(structure.rates, structure.forwards)
        of_rates, of_forwards = (weight * self._normal_vols for weight in weights)
        pairs = (
            (of_rates, of_rates, 1.0),
            (of_forwards, of_forwards, 1.0),
            (of_rates, of_forwards, 2 * self.cross),
        )
        return jnp.sqrt(sum(c * jnp.sum(x @ self.correlation * y, axis=1) for x, y, c in pairs))

    def fitted(self, first: Array, last: Array, normal_vols: Array) -> tuple[MarketModel, Array]:
        """Return the model fitted to swaptions by `decay` and `floor`, and whether that converged.

        It minimises the squared relative errors of `swaption_vols(first, last)`.
        """

        def residuals(x: Array, args: tuple[MarketModel, Array]) -> Array:
            model, quoted = args
            return model._replace(decay=x[0], floor=x[1]).swaption_vols(first, last) / quoted - 1

        start, low, high = jnp.array([[_FIRST_DECAY, _FIRST_FLOOR], [1e-4, 0.0], [10.0, 0.999]])
        best = least_squares(residuals, (self, normal_vols), start, low, high)
        return self._replace(decay=best.x[0], floor=best.x[1]), best.converged

    def simulate(self, key: Array, paths: int) -> tuple[Array, Array, Array]:
        """Return the term rates, overnight forwards and discount factors of paths, at each fixing.

        The rates are `[n_fixings, n_paths, n_periods]`, and the discount factors from today are
        `[n_fixings, n_paths]`. The numeraire rolls over the overnight forwards, as in the spot
        measure. Each period is one predictor-corrector step.
        """
        structure, size = self.structure, len(self.vols)
        # A first axis of two has the term rates and then the overnight forwards.
        overnight_vols = self._normal_vols / (structure.forwards + self.shift)
        vols = jnp.stack([self.vols, overnight_vols])[:, None]
        root = jnp.linalg.cholesky(self.correlation + 1e-12 * jnp.eye(size))
        with_overnight = jnp.stack([self.cross, jnp.ones(())])[:, None, None]
        earlier = jnp.triu(self.correlation)

        def advance(logs: Array, step: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            number, length, key = step
            alive = jnp.arange(size) >= number
            z, w = antithetic(key, paths, steps=2, factors=size) @ root.T
            normals = jnp.stack([self.cross * z + jnp.sqrt(1 - self.cross**2) * w, z])
            shock = vols * jnp.sqrt(length) * normals

            def drift(logs: Array) -> Array:
                level = structure.fractions * jnp.exp(logs[1])
                pull = alive * vols[1] * level / (1 + level - structure.fractions * self.shift)
                return length * vols * (with_overnight * (pull @ earlier) - vols / 2)

            logs += alive * (shock + (drift(logs) + drift(logs + shock + drift(logs))) / 2)
            return logs, jnp.exp(logs) - self.shift

        today = jnp.log(jnp.stack([structure.rates, structure.forwards]) + self.shift)
        start = today[:, None] + jnp.zeros((paths, 1))
        lengths = jnp.diff(structure.times[:-1], prepend=0)
        steps = jnp.arange(size), lengths, jax.random.split(key, size)
        _, at_fixings = jax.lax.scan(advance, start, steps)
        rates, forwards = jnp.moveaxis(at_fixings, 1, 0)
        growth = jnp.cumprod(1 + structure.fractions * forwards[-1], axis=1).T
        discounts = structure.discounts[0] / jnp.concatenate([jnp.ones((1, paths)), growth[:-1]])
        return rates, forwards, discounts

    def swaption(
        self, first: int, last: int, strike: Array, sign: Array, key: Array, paths: int
    ) -> tuple[Array, Array]:
        """Return a swaption's price today by Monte Carlo, and the standard error of that price.

        The swap has the periods from `first` up to, but not including, `last`: one makes a caplet.
        """
        rates, forwards, discount = (x[first] for x in self.simulate(key, paths))
        fractions = self.structure.fractions[first:last]
        annuities = fractions / jnp.cumprod(1 + fractions * forwards[:, first:last], axis=1)
        swap = jnp.sum(annuities * (rates[:, first:last] - strike), axis=1)
        payoff = discount * jnp.maximum(sign * swap, 0.0)
        pairs = payoff.reshape(2, -1).mean(axis=0)
        return pairs.mean(), pairs.std() / jnp.sqrt(len(pairs))

    @property
    def _normal_vols(self) -> Array:
        return self.vols * (self.structure.rates + self.shift)
