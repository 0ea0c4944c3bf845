"""Caplet vols of the form `(a + b T) exp(-c T) + d`, fitted to all the quoted caps at once."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.arrays import Bools
from jrates.calibration.caps.quoted_caps import LOG_VOL_RANGE, CapQuotes, OptionRows, flat_vol
from jrates.calibration.smiles.vol_quotes import SurfaceSolution
from jrates.market.caplet_vols import AbcdCapletVols
from jrates.market.state import MarketState
from jrates.market.surface import Options
from jrates.models.smile.smile import SmileModel
from jrates.numerics.solvers.least_squares import (
    Optimum,
    implicit_optimum,
    polished,
    search_optimum,
)

PRIOR = (0.0, 0.0, 0.5, 1.0)
"""The parameters, with a, b and d in units of a usual vol, that a faint penalty pulls towards."""
_PRIOR_WEIGHT = 3e-3
_LOW, _HIGH = (-20.0, -20.0, 0.01, 1e-3), (20.0, 20.0, 5.0, 20.0)
_LEAST_VALUE = 1e-14


class _AbcdTarget(NamedTuple):
    """All that the residuals depend on, apart from the unknowns."""

    problem: CapAbcd
    caps: OptionRows
    strikes: Array
    """The strike of each column of the surface, `[n_columns]`."""
    values: Array
    """The caps' quoted time values, `[n_quotes]`."""
    weights: Array
    """The factors, `[n_quotes]`, that turn errors in log value into errors in vol over `unit`."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CapAbcd:
    """The `SurfaceProblem` of abcd caplet vols, with four parameters for each column of strikes."""

    caps: CapQuotes
    columns: Array
    """`[n_columns, n_quotes]`: the weights that average the quotes' strikes into each column's."""
    start: Array
    """The first guess, `[4 n_columns]`, in the units of `PRIOR`."""
    unit: Array
    """A usual vol, which makes the parameters and the residuals of order one."""
    shift: Array
    """The shift of lognormal caplet vols."""
    model: SmileModel
    interpolation: str = field(metadata={"static": True})

    def solve(
        self, curves: MarketState, quotes: Array, optimum: Optimum | None = None
    ) -> SurfaceSolution:
        """Return the least-squares fit to all the quotes, which converges or fails as a whole."""
        target, used = self._target(curves, quotes)
        if optimum is None:
            low, high = (jnp.tile(jnp.array(bound), len(self.columns)) for bound in (_LOW, _HIGH))
            frozen, start = jax.lax.stop_gradient((target, self.start))
            optimum = search_optimum(_residuals, frozen, start, low, high, most_steps=500)
            optimum = polished(_residuals, frozen, optimum, low, high)
        x, everywhere = implicit_optimum(_residuals, target, optimum), jnp.ones_like(used)
        return SurfaceSolution(
            surface=self.surface(x, target.strikes),
            optimum=optimum,
            used=used,
            converged=everywhere & optimum.converged,
            at_bound=everywhere & optimum.at_bound.any(),
        )

    def starting_from(self, optimum: Optimum) -> CapAbcd:
        """Return the problem starting from the fitted parameters."""
        return replace(self, start=optimum.x)

    def blocking(self, surface: AbcdCapletVols, failed: Array | Bools) -> AbcdCapletVols:
        """Return the surface unchanged: there is one fit, which serves every caplet or none."""
        return surface

    def model_quotes(self, surface: AbcdCapletVols, curves: MarketState) -> tuple[Array, Array]:
        """Return each cap's flat vol or premium on the surface, and its strike."""
        return self.caps.model_quotes(surface, curves)

    def nodes(self, curves: MarketState) -> Options:
        """Return the last caplet of each maturity."""
        return self.caps.nodes(curves)

    def surface(self, x: Array, strikes: Array) -> AbcdCapletVols:
        """Return the surface of the unknowns `x`, which are laid out as `start` is."""
        abcd = x.reshape(-1, 4) * jnp.where(jnp.arange(4) == 2, 1.0, self.unit)[None]
        return AbcdCapletVols(self.model, self.shift, strikes, abcd, self.interpolation)

    def _target(self, curves: MarketState, quotes: Array) -> tuple[_AbcdTarget, Array]:
        """Return what is fitted, and whether each quote implies a vol and so is used."""
        caps = self.caps.rows(curves)
        strikes = jnp.sort(self.columns @ caps.strike[:, 0])
        values = self.caps.time_values(caps, quotes)
        most = _value(jnp.exp(LOG_VOL_RANGE[1]), caps, self)
        used = (values > _LEAST_VALUE) & (values < most)
        # A quote that is left out has an at-the-money stand-in, so that no derivative is NaN.
        caps = caps._replace(strike=jnp.where(used[:, None], caps.strike, caps.forward[:, :1]))
        values = jnp.where(used, values, 1e-4 * caps.annuity.sum(axis=1))

        def implied(value: Array, cap: OptionRows) -> Array:
            return flat_vol(_value, value, self.unit, (cap, self))

        flat = jax.vmap(implied)(values, caps)
        _, log_vega = jax.jvp(lambda vols: _value(vols[:, None], caps, self), (flat,), (flat,))
        weights = jnp.where(used, flat / (self.unit * log_vega), 0.0) * values
        return _AbcdTarget(self, caps, strikes, values, weights), used


def _value(vol: Array, caps: OptionRows, problem: CapAbcd) -> Array:
    return caps.time_values(problem.model, vol, problem.shift).sum(axis=-1)


def _residuals(x: Array, target: _AbcdTarget) -> Array:
    """Return the errors in flat vol, to first order, and then the prior's pull on `x`.

    The logarithm keeps that approximation good far from the money.
    """
    problem, caps, strikes, values, weights = target
    vols = problem.surface(x, strikes).at(caps.expiry, caps.strike)
    errors = weights * jnp.log(_value(vols, caps, problem) / values)
    pull = _PRIOR_WEIGHT * (x - jnp.tile(jnp.array(PRIOR), len(strikes)))
    return jnp.concatenate([errors, pull])
