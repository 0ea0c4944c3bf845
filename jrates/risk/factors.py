"""Risk factors: the ways in which a market can be moved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import jax
from jax import Array

from jrates.calibration.surfaces.build import VolProblem
from jrates.market.state import MarketState


class Factors(Protocol):
    """A pytree that describes a family of moves. Curves come in the order of their names."""

    def count(self, market: MarketState) -> int:
        """Return the number of factors that the family has in this market."""

    def apply(self, market: MarketState, sizes: Array) -> MarketState:
        """Return the market moved by `sizes`, `[count]`. Sizes of zero leave it as it is."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Nodes:
    """The market's parameters: mostly zero rates at nodes, which are interpolated afresh."""

    def count(self, market: MarketState) -> int:
        """Return the number of the curves' parameters and of the spot rates."""
        return sum(curve.size for curve in market.curves.values()) + len(market.log_spots)

    def apply(self, market: MarketState, sizes: Array) -> MarketState:
        """Return the market with `sizes` added to its parameters."""
        return market.with_parameters(market.parameters + sizes)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class QuotedVols:
    """Moves of some vol quotes. Surfaces are solved again, on the curves as they have moved."""

    problem: VolProblem
    quotes: Array
    """All the vol quotes, `[n_vol_quotes]`, as decimals."""
    moving: Array
    """The positions in `quotes` of those that are factors."""

    def count(self, market: MarketState) -> int:
        """Return the number of quotes that move."""
        return len(self.moving)

    def apply(self, market: MarketState, sizes: Array) -> MarketState:
        """Return the market with its surfaces solved to the moved quotes."""
        return self.problem.solve(market, self.quotes.at[self.moving].add(sizes))[0]


def apply_all(factors: Sequence[Factors], market: MarketState, sizes: Array) -> MarketState:
    """Return the market moved by several families, whose sizes lie end to end, `Nodes` first."""
    for family, count in [(family, family.count(market)) for family in factors]:
        market, sizes = family.apply(market, sizes[:count]), sizes[count:]
    return market
