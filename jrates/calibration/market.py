"""From all of a market's quotes, rates and then vols, to its curves and surfaces."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Bools, Floats, Texts
from jrates.calibration.curves import system as curves
from jrates.calibration.curves.setup import CurveSetup
from jrates.calibration.curves.system import CurveProblem
from jrates.calibration.surfaces.build import VolProblem
from jrates.calibration.surfaces.setup import VolSetup
from jrates.errors import CalibrationError
from jrates.market.state import MarketState
from jrates.products.booking.reference_data import ReferenceData

BASIS_POINT = 1e-4


class Status(NamedTuple):
    residuals: Array
    """For each rate quote: what the curves give, less the quote."""
    converged: Array
    """For each quote: whether its curve or surface can be used."""
    used: Array
    """For each vol quote: whether it is within its model's reach."""
    fitted: Array
    """For each vol quote: whether its smile was found. If not, options that read it are NaN."""

    @property
    def succeeded(self) -> Array:
        return self.converged.all(axis=-1)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class MarketProblem:
    curves: CurveProblem
    vols: VolProblem

    def solve(self, quotes: Array, chord: Array | None = None) -> tuple[MarketState, Status]:
        """The market is NaN unless the status is converged. It is differentiable to any order,
        unless the start's `inverse_jacobian` is given as a `chord`."""
        rates, vols = jnp.split(quotes, [self.curves.size])
        if chord is None:
            solution = curves.solve(self.curves, rates)
        else:
            solution = curves.solve_nearby(self.curves, chord, rates)
        state, converged, used, fitted = self.vols.solve(self.curves.market(solution.nodes), vols)
        status = Status(solution.residuals, jnp.append(solution.converged, converged), used, fitted)
        poison = jnp.where(status.succeeded, 1.0, jnp.nan)
        return state.with_parameters(solution.nodes * poison), status


@dataclass(frozen=True, eq=False)
class MarketSetup:
    """All that stays the same when only the quotes move."""

    reference: ReferenceData
    curves: CurveSetup
    vols: VolSetup

    @property
    def rate_count(self) -> int:
        return len(self.curves.quotes.trades)

    @property
    def is_rate(self) -> Bools:
        return np.arange(self.rate_count + len(self.vols.quotes)) < self.rate_count

    @property
    def parallel(self) -> Floats:
        """One for each quote that moves when all rates do: not spreads, FX or vols."""
        return np.pad(self.curves.quotes.outright * 1.0, (0, len(self.vols.quotes)))

    @property
    def ids(self) -> Texts:
        return np.append(self.curves.quotes.trades.id, self.vols.quotes.trades.id)

    @property
    def units(self) -> Floats:
        """The move of each quote that risk is given for."""
        return np.append(np.full(self.rate_count, BASIS_POINT), self.vols.quotes.unit)

    @property
    def quoted(self) -> Floats:
        return np.append(self.curves.rates, self.vols.quotes.quoted)

    def failure(self, quotes: Floats, residuals: Floats, converged: Bools) -> CalibrationError:
        """Word a solve that did not converge."""
        if not converged[: self.rate_count].all():
            return self.curves.failure(quotes[: self.rate_count], residuals)
        return self.vols.failure(np.flatnonzero(~converged[self.rate_count :]))
