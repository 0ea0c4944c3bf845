"""Building the vol surfaces of a market on its curves."""

from __future__ import annotations

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array

from jrates.calibration.smiles.vol_quotes import Problem
from jrates.market.state import MarketState
from jrates.numerics.programs.indexing import take


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class VolProblem:
    """The calibration of some surfaces and models, in the order in which they are solved."""

    names: tuple[str, ...] = field(metadata={"static": True})
    surfaces: tuple[Problem, ...]
    quotes: tuple[Array, ...]
    """The positions of each surface's quotes among all the vol quotes."""

    def solve(self, market: MarketState, quotes: Array) -> tuple[MarketState, Array, Array, Array]:
        """Return the market with these surfaces, differentiable in its curves and in `quotes`.

        Three masks follow it, each `[n_vol_quotes]`: whether the quote's surface can be used,
        whether the quote is within the model's reach, and whether its own smile was found.
        """
        converged = used = fitted = jnp.ones(len(quotes), bool)
        for name, problem, rows in zip(self.names, self.surfaces, self.quotes, strict=True):
            solved = problem.solve(market, take(quotes, rows))
            market = market.with_vols({name: solved.surface})
            converged = converged.at[rows].min(solved.converged | solved.contained)
            used = used.at[rows].min(solved.used)
            fitted = fitted.at[rows].min(solved.converged)
        return market, converged, used, fitted
