"""Fitting the parameters that trades carry, such as a correlation or a vol, to their prices.

Trades are in groups, each with parameters of its own. The groups do not touch, so one derivative
for each parameter serves them all.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.state import MarketState
from jrates.numerics.programs.indexing import take
from jrates.numerics.programs.program import program
from jrates.numerics.solvers.implicit import implicit_root
from jrates.numerics.solvers.least_squares import NormalEquations, Tolerances, levenberg_marquardt
from jrates.pricing.core.positions import Itemised

_MOST_STEPS = 150
_TOLERANCES = Tolerances(gain=1e-9, angle=1e-2, move=1e-8, most_cost_left=float("inf"))
"""Prices by quadrature are not smooth to rounding, so a search stalls sooner than on a formula."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TermProblem:
    trades: Itemised
    group_of_payoff: tuple[Array, ...]
    """For each pricer."""
    group: Array
    """Of each trade, as are `price` and `weight`."""
    price: Array
    weight: Array
    low: Array
    high: Array
    """Of each parameter."""
    names: tuple[str, ...] = field(metadata={"static": True})

    def errors(self, x: Array, market: MarketState) -> Array:
        """`x` has a row for each group."""
        pricers = [
            with_parameters(pricer, dict(zip(self.names, take(x, group).T, strict=True)))
            for pricer, group in zip(self.trades.pricers, self.group_of_payoff, strict=True)
        ]
        values = replace(self.trades, pricers=tuple(pricers)).values(market)
        return self.weight * (values[: len(self.price)] - self.price)

    def normal_equations(self, x: Array, market: MarketState) -> NormalEquations:
        """For each group: `rᵀr`, `Jᵀr` and `JᵀJ`."""

        def moved(step: Array) -> tuple[Array, Array]:
            errors = self.errors(x + step[None], market)
            return errors, errors

        slopes, errors = jax.jacfwd(moved, has_aux=True)(jnp.zeros(len(self.names)))
        both = jnp.column_stack([errors, slopes])
        sums = jax.ops.segment_sum(both[:, :, None] * both[:, None], self.group, len(x))
        return NormalEquations.from_gram(sums)


def with_parameters(pricer: Any, values: dict[str, Array]) -> Any:
    """The pricer with those of `values` that it has."""
    if not hasattr(pricer, "parameters"):
        return pricer
    return replace(pricer, parameters={k: values.get(k, x) for k, x in pricer.parameters.items()})


class TermFit(NamedTuple):
    x: Array
    errors: Array
    converged: Array
    held: Array
    """Which parameters a bound holds, or no price depends on."""


@program("the fit of the trades' parameters")
def fit_terms(problem: TermProblem, market: MarketState, start: Array) -> TermFit:
    """By Levenberg and Marquardt. The result is differentiable in the market and the prices."""
    frozen, still = jax.lax.stop_gradient((problem, market))
    found = levenberg_marquardt(
        partial(frozen.normal_equations, market=still),
        jax.lax.stop_gradient(start),
        frozen.low,
        frozen.high,
        most_steps=_MOST_STEPS,
        tolerances=_TOLERANCES,
    )
    held = found.at_bound | (jnp.diagonal(found.curvature, axis1=1, axis2=2) == 0)
    x = implicit_root(_stationarity, found.x.ravel(), (problem, market, held, found.x))
    x = x.reshape(start.shape)
    return TermFit(x, problem.errors(x, market), found.converged, held)


def _stationarity(flat: Array, args: tuple[TermProblem, MarketState, Array, Array]) -> Array:
    problem, market, held, found = args
    x = flat.reshape(found.shape)
    return jnp.where(held, x - found, problem.normal_equations(x, market).gradient).ravel()
