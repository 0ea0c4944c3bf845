"""Solving every curve of a market at once, so that each quote is the par rate of its instrument."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.calibration.curves.best_fit import BestFit
from jrates.calibration.curves.quote_conversion import QuoteConversion
from jrates.market.state import MarketState
from jrates.numerics.programs.indexing import take
from jrates.numerics.programs.program import program
from jrates.numerics.solvers.implicit import implicit_root
from jrates.numerics.solvers.linear import inverse
from jrates.numerics.solvers.newton import chord, gauss_seidel, newton
from jrates.pricing.core.positions import BookArrays

TOLERANCE = 1e-12
"""The largest error, in rate, with which a quote counts as repriced."""
TARGET = 1e-13


class Solution(NamedTuple):
    nodes: Array
    """The market's parameters."""
    residuals: Array
    """Each quote as the curves give it, less the market's."""
    converged: Array
    """For each quote: whether it is repriced or, on a curve that is a best fit, that is found."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CurveProblem:
    """A square system with an equation for each parameter: that its quote is repriced, or that its
    curve's fit cannot be bettered."""

    instruments: BookArrays
    guess: MarketState
    """Where a solve starts from."""
    conversion: QuoteConversion
    quote_of_node: Array
    direct: Array | None = None
    """For each quote that is itself a parameter, the place of that; and otherwise -1."""
    fit: BestFit | None = None
    order: Array | None = None
    """For a bootstrap, the order in which parameters are solved."""

    @property
    def size(self) -> int:
        """The number of quotes."""
        return len(self.conversion.offset)

    def market(self, nodes: Array) -> MarketState:
        return self.guess.with_parameters(nodes)

    def model_quotes(self, nodes: Array) -> Array:
        return self.quotes_in(self.market(nodes))

    def quotes_in(self, market: MarketState) -> Array:
        rates = self.conversion.traced(self.instruments.valuation(market).par_rate[: self.size])
        if self.direct is None:
            return rates
        return jnp.where(
            self.direct < 0, rates, take(market.parameters, jnp.maximum(self.direct, 0))
        )

    def equations(self, nodes: Array, quotes: Array) -> Array:
        if self.fit is None:
            return take(self.model_quotes(nodes) - quotes, self.quote_of_node)
        return self.fit.equations(
            lambda x: self.model_quotes(x) - quotes, nodes, self.quote_of_node
        )

    def solution(self, nodes: Array, errors: Array, quotes: Array) -> Solution:
        if self.fit is None:
            residuals = jnp.zeros_like(errors).at[self.quote_of_node].set(errors)
            return Solution(nodes, residuals, abs(residuals) <= TOLERANCE)
        residuals = self.model_quotes(jax.lax.stop_gradient(nodes)) - quotes
        return Solution(
            nodes,
            residuals,
            self.fit.converged(abs(residuals) <= TOLERANCE, abs(errors) <= TOLERANCE),
        )


def _equations(nodes: Array, args: tuple[CurveProblem, Array]) -> Array:
    return args[0].equations(nodes, args[1])


def _search(problem: CurveProblem, quotes: Array, start: Array) -> tuple[Array, Array, Array]:
    equations = partial(problem.equations, quotes=quotes)
    if problem.fit is not None:
        start = problem.fit.rough(lambda x: problem.model_quotes(x) - quotes, start)
    if problem.order is not None:
        start = gauss_seidel(equations, start, problem.order, target=TARGET)
    return newton(equations, start, target=TARGET, tolerance=TOLERANCE)


@jax.jit
def solve(problem: CurveProblem, quotes: Array) -> Solution:
    """Find the nodes by Newton's method. They are differentiable in `quotes`, to any order."""
    problem, frozen = jax.lax.stop_gradient((problem, quotes))
    nodes, errors, _ = _search(problem, frozen, problem.guess.parameters)
    return problem.solution(implicit_root(_equations, nodes, (problem, quotes)), errors, frozen)


def solve_nearby(problem: CurveProblem, inverse_jacobian: Array, quotes: Array) -> Solution:
    """A cheaper `solve` for quotes near those of the problem's guess. It is not differentiable."""
    equations = partial(problem.equations, quotes=quotes)
    found = chord(equations, problem.guess.parameters, inverse_jacobian, target=TOLERANCE / 2)
    return problem.solution(*found, quotes)


class LinearisedCurves(NamedTuple):
    market: MarketState
    solution: Solution
    inverse_jacobian: Array
    """Of the equations."""
    jacobian: Array


@program("the calibration of the curves")
def linearise(
    problem: CurveProblem, quotes: Array, inverse_jacobian: Array | None
) -> LinearisedCurves:
    """The solved market, and how its nodes respond to the quotes.

    The `inverse_jacobian` at the problem's guess, if it is known, speeds the solve.
    """
    start = problem.guess.parameters
    if inverse_jacobian is not None:
        nearby = solve_nearby(problem, inverse_jacobian, quotes)
        start = jnp.where(nearby.converged.all(), nearby.nodes, start)
    nodes, errors, jacobian = _search(problem, quotes, start)
    inverted = inverse(jacobian)
    if problem.fit is None:
        response = jnp.zeros_like(inverted).at[:, problem.quote_of_node].set(inverted)
    else:
        response = -inverted @ jax.jacfwd(problem.equations, 1)(nodes, quotes)
    return LinearisedCurves(
        problem.market(nodes), problem.solution(nodes, errors, quotes), inverted, response
    )
