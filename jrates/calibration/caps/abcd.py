"""Caplet vols of the form `(a + b T) exp(-c T) + d`, fitted to all the quoted caps at once."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
from jax import Array

from jrates.arrays import Bools
from jrates.calibration.caps.quoted_caps import LOG_VOL_RANGE, CapQuotes, Caps, vol_for
from jrates.calibration.smiles.vol_quotes import SurfaceSolution
from jrates.market.caplet_vols import AbcdCapletVols
from jrates.market.state import MarketState
from jrates.market.surface import Options
from jrates.models.smile.smile import SmileModel
from jrates.numerics.solvers.least_squares import implicit_optimum, polished, search_optimum

PRIOR = (0.0, 0.0, 0.5, 1.0)
"""The parameters, with a, b and d in units of a usual vol, that a faint penalty pulls towards."""
_PRIOR_WEIGHT = 3e-3
_LOW, _HIGH = (-20.0, -20.0, 0.01, 1e-3), (20.0, 20.0, 5.0, 20.0)
_LEAST_VALUE = 1e-14


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CapAbcd:
    caps: CapQuotes
    columns: Array
    """For each column of the surface, the weights of the quotes whose mean strike it has."""
    start: Array
    unit: Array
    """A usual vol."""
    shift: Array
    model: SmileModel
    interpolation: str = field(metadata={"static": True})

    def solve(self, curves: MarketState, quotes: Array) -> SurfaceSolution:
        caps = self.caps.caps(curves)
        strikes = jnp.sort(self.columns @ caps.strike[:, 0])
        values = self.caps.values(caps, quotes)
        most = caps.value(self.model, jnp.exp(LOG_VOL_RANGE[1]), self.shift).sum(axis=1)
        used = (values > _LEAST_VALUE) & (values < most)
        caps = caps._replace(strike=jnp.where(used[:, None], caps.strike, caps.forward[:, :1]))
        values = jnp.where(used, values, 1e-4 * caps.annuity.sum(axis=1))

        flat = jax.vmap(lambda value, cap: vol_for(_value, value, self.unit, (cap, self)))(
            values, caps
        )
        _, vega = jax.jvp(lambda v: jax.vmap(_value, (0, 0, None))(v, caps, self), (flat,), (flat,))
        weights = jnp.where(used, flat / (self.unit * vega), 0.0) * values
        low, high = (jnp.tile(jnp.array(bound), len(strikes)) for bound in (_LOW, _HIGH))
        args = self, caps, strikes, values, weights
        frozen, start = jax.lax.stop_gradient((args, self.start))
        best = polished(
            _residuals, frozen, search_optimum(_residuals, frozen, start, low, high, 500)
        )
        best = best._replace(x=implicit_optimum(_residuals, args, best))

        problem = replace(self, start=jax.lax.stop_gradient(best.x))
        everywhere = jnp.ones_like(used)
        converged, on_bound = everywhere & best.converged, everywhere & best.at_bound.any()
        return SurfaceSolution(self._surface(best.x, strikes), problem, used, converged, on_bound)

    def blocking(self, surface: AbcdCapletVols, failed: Array | Bools) -> AbcdCapletVols:
        """There is one fit, which serves every caplet or none."""
        return surface

    def model_quotes(self, surface: AbcdCapletVols, curves: MarketState) -> tuple[Array, Array]:
        return self.caps.model_quotes(surface, curves)

    def nodes(self, curves: MarketState) -> Options:
        return self.caps.nodes(curves)

    def _surface(self, x: Array, strikes: Array) -> AbcdCapletVols:
        abcd = x.reshape(-1, 4) * jnp.where(jnp.arange(4) == 2, 1.0, self.unit)[None]
        return AbcdCapletVols(self.model, self.shift, strikes, abcd, self.interpolation)


def _value(vol: Array, cap: Caps, problem: CapAbcd) -> Array:
    return cap.value(problem.model, vol, problem.shift).sum(axis=-1)


def _residuals(x: Array, args: tuple[CapAbcd, Caps, Array, Array, Array]) -> Array:
    """To first order, errors in flat vol. The logarithm keeps them so far from the money."""
    problem, caps, strikes, values, weights = args
    vols = problem._surface(x, strikes).at(caps.expiry, caps.strike)
    errors = weights * jnp.log(_value(vols, caps, problem) / values)
    pull = _PRIOR_WEIGHT * (x - jnp.tile(jnp.array(PRIOR), len(strikes)))
    return jnp.concatenate([errors, pull])
