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
class ParameterProblem:
    """The least-squares fit of some named parameters, for each group of trades, to their prices."""

    trades: Itemised
    group_of_payoff: tuple[Array, ...]
    """The group that holds each payoff: an array for each pricer."""
    group: Array
    """The group of each trade, `[n_trades]`."""
    price: Array
    """The value that each trade should have, `[n_trades]`."""
    weight: Array
    """The factor on each error in value, `[n_trades]`."""
    low: Array
    """The lower bounds, `[n_parameters]`."""
    high: Array
    names: tuple[str, ...] = field(metadata={"static": True})

    def residuals(self, x: Array, market: MarketState) -> Array:
        """Return the weighted errors in value, `[n_trades]`, at `x`, `[n_groups, n_parameters]`."""
        pricers = [
            with_parameters(pricer, dict(zip(self.names, take(x, group).T, strict=True)))
            for pricer, group in zip(self.trades.pricers, self.group_of_payoff, strict=True)
        ]
        values = replace(self.trades, pricers=tuple(pricers)).values(market)
        return self.weight * (values[: len(self.price)] - self.price)

    def normal_equations(self, x: Array, market: MarketState) -> NormalEquations:
        """Return `rᵀr`, `Jᵀr` and `JᵀJ`, with a first axis of groups."""

        def moved(step: Array) -> tuple[Array, Array]:
            residuals = self.residuals(x + step[None], market)
            return residuals, residuals

        jacobian, residuals = jax.jacfwd(moved, has_aux=True)(jnp.zeros(len(self.names)))
        both = jnp.column_stack([residuals, jacobian])
        sums = jax.ops.segment_sum(both[:, :, None] * both[:, None], self.group, len(x))
        return NormalEquations.from_gram(sums)


def with_parameters(pricer: Any, values: dict[str, Array]) -> Any:
    """Return the pricer with each of its parameters that `values` names replaced."""
    if not hasattr(pricer, "parameters"):
        return pricer
    return replace(pricer, parameters={k: values.get(k, x) for k, x in pricer.parameters.items()})


class ParameterFit(NamedTuple):
    """The solution of a `ParameterProblem`."""

    x: Array
    """The parameters, `[n_groups, n_parameters]`."""
    residuals: Array
    """The weighted errors in value, `[n_trades]`."""
    converged: Array
    """Whether each group's fit converged, `[n_groups]`."""
    at_bound: Array
    """Whether a bound holds each of `x`, or no price depends on it."""


@program("the fit of the trades' parameters")
def fit_parameters(problem: ParameterProblem, market: MarketState, start: Array) -> ParameterFit:
    """Return the fit by Levenberg-Marquardt from `start`, `[n_groups, n_parameters]`.

    It is differentiable in the market and in the prices.
    """
    frozen_problem, frozen_market = jax.lax.stop_gradient((problem, market))
    best = levenberg_marquardt(
        partial(frozen_problem.normal_equations, market=frozen_market),
        jax.lax.stop_gradient(start),
        frozen_problem.low,
        frozen_problem.high,
        most_steps=_MOST_STEPS,
        tolerances=_TOLERANCES,
    )
    at_bound = best.at_bound | (jnp.diagonal(best.curvature, axis1=1, axis2=2) == 0)
    x = implicit_root(_stationarity, best.x.ravel(), (problem, market, at_bound, best.x))
    x = x.reshape(start.shape)
    return ParameterFit(x, problem.residuals(x, market), best.converged, at_bound)


def _stationarity(flat: Array, args: tuple[ParameterProblem, MarketState, Array, Array]) -> Array:
    """Return the cost's gradient, but `x - anchor` for a parameter at a bound, which pins it."""
    problem, market, at_bound, anchor = args
    x = flat.reshape(anchor.shape)
    return jnp.where(at_bound, x - anchor, problem.normal_equations(x, market).gradient).ravel()
