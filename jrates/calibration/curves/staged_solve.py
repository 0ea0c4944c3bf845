"""A market's first curve solve and its curve Jacobian, on programs that most markets share.

Newton's method runs outside XLA. Each step reads the curves and pushes their derivatives through
the instruments, as separate stages. So a market of a new shape rarely compiles anything, where
`system.linearise` would take seconds. That solves the same equations, is quicker once compiled, and
serves `with_quotes` and every case that this leaves out.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from jax import Array

from jrates.arrays import Floats, Ints
from jrates.calibration.curves.quote_conversion import QuoteConversion
from jrates.calibration.curves.system import TARGET, TOLERANCE, LinearisedCurves, Solution
from jrates.market.curve import Curve
from jrates.market.state import MarketState
from jrates.numerics.programs.indexing import on_device, to_device
from jrates.pricing.core.market_stage import MarketStage
from jrates.pricing.core.positions import BookArrays
from jrates.pricing.core.tangents import Tangents

_MOST_STEPS = 12


def par_rates(instruments: BookArrays, market: MarketState) -> Array:
    """Return the par rate of each instrument, followed by padding."""
    return instruments.valuation(market).par_rate


@dataclass(frozen=True, eq=False)
class StagedCurves:
    """Curves of zero rates, each node of which is set by one quote."""

    instruments: MarketStage
    """The stage of `par_rates`."""
    guess: MarketState
    """The first guess, on the host."""
    conversion: QuoteConversion
    """From par rates to quotes."""
    quote_of_node: Ints

    def solve(self, quotes: Floats) -> LinearisedCurves | None:
        """Return the solution for `[n_quotes]`, or None if a few full steps do not find it."""
        curves, spots = self.guess.curves, self.guess.log_spots
        rates = [cast(Curve, curves[name]).zero_rates for name in sorted(curves)]
        nodes, last_error = (
            np.concatenate([*rates, [spots[pair] for pair in sorted(spots)]]),
            np.inf,
        )
        for _ in range(_MOST_STEPS):
            market = self._market(nodes)
            residuals, slopes = self._linearised(market, quotes)
            error = np.abs(residuals).max()
            try:
                curve_jacobian = np.linalg.inv(slopes)
            except np.linalg.LinAlgError:
                return None
            if error <= TARGET or last_error / 2 <= error <= TOLERANCE:
                solution = on_device(
                    Solution,
                    nodes=nodes,
                    residuals=residuals,
                    converged=np.abs(residuals) <= TOLERANCE,
                )
                inverse = curve_jacobian[:, self.quote_of_node]
                return LinearisedCurves(
                    to_device(market), solution, *to_device((inverse, curve_jacobian))
                )
            if not error < last_error:
                return None
            nodes, last_error = nodes - curve_jacobian @ residuals, error
        return None

    def _market(self, nodes: Floats) -> MarketState:
        first = self.guess.parameter_places
        curves = {
            name: replace(cast(Curve, curve), zero_rates=nodes[first[name] :][: curve.size])  # type: ignore[arg-type]
            for name, curve in self.guess.curves.items()
        }
        spots = {pair: nodes[first[pair]] for pair in self.guess.log_spots}
        return MarketState(dict(curves), {}, spots)

    def _linearised(self, market: MarketState, quotes: Floats) -> tuple[Floats, Floats]:
        """Return the residuals, `[n_quotes]`, and their derivatives, `[n_quotes, n_nodes]`."""
        tangents = Tangents(self.instruments, self.instruments.inputs(market))
        tangents.add_parameters(market)
        rates, (columns, slopes) = tangents.pushed()
        rates, residual_slopes = rates[: len(quotes)], np.zeros((len(quotes), len(quotes)))
        with np.errstate(all="ignore"):
            residual_slopes[:, columns] = (
                self.conversion.slope_at(rates)[:, None] * slopes[: len(quotes)]
            )
            return self.conversion.of(rates) - quotes, residual_slopes
