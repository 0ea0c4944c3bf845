"""Risk factors: the ways in which a market can be moved."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Protocol

import jax
from jax import Array

from jrates.calibration.surfaces.build import VolProblem
from jrates.market.schemes import LogDiscount
from jrates.market.shifts import ShiftedCurve, forward_shift, zero_shift
from jrates.market.state import MarketState


class Factors(Protocol):
    """A pytree that describes a family of moves. Curves come in the order of their names."""

    def count(self, market: MarketState) -> int: ...

    def apply(self, market: MarketState, sizes: Array) -> MarketState:
        """The market moved by `sizes`. Sizes of zero leave it as it is."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Nodes:
    """The market's parameters: mostly zero rates at nodes, which are interpolated afresh."""

    def count(self, market: MarketState) -> int:
        return sum(curve.size for curve in market.curves.values()) + len(market.log_spots)

    def apply(self, market: MarketState, sizes: Array) -> MarketState:
        return market.with_parameters(market.parameters + sizes)


@dataclass(frozen=True)
class _Overlay(ABC):
    times: Array

    @abstractmethod
    def shift(self, sizes: Array) -> LogDiscount:
        """What `sizes` add to one curve's log discount factors."""

    def count(self, market: MarketState) -> int:
        return len(market.curves) * self.times.size

    def apply(self, market: MarketState, sizes: Array) -> MarketState:
        shifts = jax.vmap(self.shift)(sizes.reshape(len(market.curves), -1))
        curves = {
            name: ShiftedCurve(curve.origin, curve, jax.tree.map(itemgetter(row), shifts))
            for row, (name, curve) in enumerate(sorted(market.curves.items()))
        }
        return market.with_curves(curves)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class KeyRates(_Overlay):
    """Triangular shifts of zero rates that peak at `times`, and sum to a parallel shift."""

    def shift(self, sizes: Array) -> LogDiscount:
        return zero_shift(self.times, sizes)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ForwardBuckets(_Overlay):
    """Shifts of the instantaneous forward from each of `times` to the next."""

    def shift(self, sizes: Array) -> LogDiscount:
        return forward_shift(self.times, sizes)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class QuotedVols:
    """The vol quotes at `moving`. Surfaces are solved again, on the curves as they have moved."""

    problem: VolProblem
    quotes: Array
    moving: Array

    def count(self, market: MarketState) -> int:
        """Return the number of quotes that move."""
        return len(self.moving)

    def apply(self, market: MarketState, sizes: Array) -> MarketState:
        """Return the market with its surfaces solved to the moved quotes."""
        return self.problem.solve(market, self.quotes.at[self.moving].add(sizes))[0]


def apply_all(factors: Sequence[Factors], market: MarketState, sizes: Array) -> MarketState:
    """Apply several families, whose sizes lie end to end. `Nodes` must come first."""
    for family, count in [(family, family.count(market)) for family in factors]:
        market, sizes = family.apply(market, sizes[:count]), sizes[count:]
    return market
