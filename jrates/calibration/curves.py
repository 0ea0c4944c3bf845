"""Solving every curve of a market at once, so that each quote is the par rate of its instrument."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.market.curve import AbstractCurve, Curve
from jrates.market.state import MarketState
from jrates.numerics.implicit import implicit_root
from jrates.numerics.newton import chord, newton
from jrates.pricing.positions import BookArrays

TOLERANCE = 1e-12
"""The largest error, in rate, with which a quote counts as repriced."""
_TARGET, _NEARBY_TARGET = 5e-15, 1e-13


class Solution(NamedTuple):
    nodes: Array
    """The zero rates of all curves, end to end in the order of their names."""
    misses: Array
    """Each quote as the curves give it, less the market's."""

    @property
    def met(self) -> Array:
        return abs(self.misses) <= TOLERANCE


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CurveProblem:
    """The square system `model_quotes(nodes) = quotes`."""

    instruments: BookArrays
    curves: dict[str, Curve]
    """Their zero rates are where a solve starts from."""
    compounding: Array
    """For a quote that compounds continuously, its time; zero for the others."""

    @property
    def size(self) -> int:
        """The number of quotes."""
        return len(self.compounding)

    @property
    def start(self) -> Array:
        return jnp.concatenate([self.curves[name].zero_rates for name in sorted(self.curves)])

    def market(self, nodes: Array) -> MarketState:
        return MarketState(dict[str, AbstractCurve](self._curves_at(nodes)))

    def starting_from(self, nodes: Array) -> CurveProblem:
        return replace(self, curves=self._curves_at(nodes))

    def model_quotes(self, nodes: Array) -> Array:
        return self.quotes_in(self.market(nodes))

    def quotes_in(self, market: MarketState) -> Array:
        par = self.instruments.valuation(market).par_rate[: self.size]
        continuous = self.compounding > 0
        time = jnp.where(continuous, self.compounding, 1.0)
        return jnp.where(continuous, jnp.log1p(par * self.compounding) / time, par)

    def _curves_at(self, nodes: Array) -> dict[str, Curve]:
        names = sorted(self.curves)
        ends = np.cumsum([self.curves[name].times.size for name in names])
        return {
            name: replace(self.curves[name], zero_rates=rates)
            for name, rates in zip(names, jnp.split(nodes, ends[:-1]), strict=True)
        }


def _residual(nodes: Array, args: tuple[CurveProblem, Array]) -> Array:
    problem, quotes = args
    return problem.model_quotes(nodes) - quotes


@jax.jit
def solve(problem: CurveProblem, quotes: Array) -> Solution:
    """Find the nodes by Newton's method. They are differentiable in `quotes`, to any order."""
    problem = jax.lax.stop_gradient(problem)
    frozen = problem, jax.lax.stop_gradient(quotes)
    nodes, misses = newton(
        lambda x: _residual(x, frozen), problem.start, target=_TARGET, tolerance=TOLERANCE
    )
    nodes = implicit_root(_residual, nodes, (problem, quotes))
    return Solution(nodes, misses)


def solve_nearby(problem: CurveProblem, nodes_per_quote: Array, quotes: Array) -> Solution:
    """A cheaper `solve` for quotes near those of the problem's start. It is not differentiable."""
    residual = partial(_residual, args=(problem, quotes))
    return Solution(*chord(residual, problem.start, nodes_per_quote, target=_NEARBY_TARGET))


class Linearised(NamedTuple):
    market: MarketState
    problem: CurveProblem
    """The same problem, starting from this solution."""
    misses: Array
    nodes_per_quote: Array
    """`d nodes / d quotes`: the inverse of the instruments' Jacobian."""


@jax.jit
def linearise(problem: CurveProblem, solution: Solution) -> Linearised:
    """The solved market, and how its nodes respond to the quotes."""
    nodes = solution.nodes
    inverse = jnp.linalg.inv(jax.jacfwd(problem.model_quotes)(nodes))
    return Linearised(problem.market(nodes), problem.starting_from(nodes), solution.misses, inverse)
