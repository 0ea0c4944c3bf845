"""Fitting the parameters that trades carry, such as a correlation or a vol, to their prices.

Trades are in groups, each with parameters of its own. The groups do not touch, so one derivative
for each parameter serves them all.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.state import MarketState
from jrates.numerics.programs.indexing import take
from jrates.numerics.solvers.implicit import implicit_root
from jrates.numerics.solvers.linear import gauss_jordan
from jrates.pricing.core.positions import Itemised

_MOST_STEPS, _STEP_TOLERANCE, _GAIN_TOLERANCE = 150, 1e-11, 1e-9
_LEFT_TO_GAIN, _LAST_MOVE = 1e-4, 1e-8
"""A search may stop because it has stalled. At an optimum no free parameter could remove more than
this share of the cost, beyond what a move of this relative size in each would."""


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

    def normal_equations(self, x: Array, market: MarketState) -> tuple[Array, Array, Array]:
        """For each group: `rᵀr`, `Jᵀr` and `JᵀJ`."""

        def moved(step: Array) -> tuple[Array, Array]:
            errors = self.errors(x + step[None], market)
            return errors, errors

        slopes, errors = jax.jacfwd(moved, has_aux=True)(jnp.zeros(len(self.names)))
        both = jnp.column_stack([errors, slopes])
        sums = jax.ops.segment_sum(both[:, :, None] * both[:, None], self.group, len(x))
        return sums[:, 0, 0], sums[:, 1:, 0], sums[:, 1:, 1:]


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


@jax.jit
def fit_terms(problem: TermProblem, market: MarketState, start: Array) -> TermFit:
    """By Levenberg and Marquardt. The result is differentiable in the market and the prices."""
    frozen, still = jax.lax.stop_gradient((problem, market))
    count, size = start.shape

    def held_at(x: Array, gradient: Array, curvature: Array) -> Array:
        idle = jnp.diagonal(curvature, axis1=1, axis2=2) == 0
        return (
            ((x <= frozen.low[None]) & (gradient > 0))
            | ((x >= frozen.high[None]) & (gradient < 0))
            | idle
        )

    def advance(state: tuple[Any, ...]) -> tuple[Any, ...]:
        best, trial, damping, done, steps = state
        tried = trial, *frozen.normal_equations(trial, still)
        better = (tried[1] <= best[1]) & ~done
        done |= abs(best[1] - tried[1]) <= _GAIN_TOLERANCE * tried[1]
        x, cost, gradient, curvature = jax.vmap(_choose)(better, tried, best)
        damping = jnp.where(better, damping / 5, damping * 5)
        step = jax.vmap(_step)(gradient, curvature, damping, ~held_at(x, gradient, curvature))
        trial = jnp.clip(x - step, frozen.low[None], frozen.high[None])
        done |= jnp.all(abs(trial - x) <= _STEP_TOLERANCE * (abs(x) + 1e-3), axis=1)
        return (x, cost, gradient, curvature), trial, damping, done, steps + 1

    start = jax.lax.stop_gradient(start)
    first = start, jnp.full(count, jnp.inf), 0 * start, jnp.zeros((count, size, size))
    (x, cost, gradient, curvature), _, _, done, _ = jax.lax.while_loop(
        lambda state: ~state[3].all() & (state[4] < _MOST_STEPS),
        advance,
        (first, start, jnp.full(count, 1e-2), jnp.zeros(count, bool), 0),
    )
    held = held_at(x, gradient, curvature)
    sizes = jnp.where(held, 0.0, jnp.diagonal(curvature, axis1=1, axis2=2))
    room = _LEFT_TO_GAIN * cost + _LAST_MOVE**2 * jnp.sum(sizes * (abs(x) + 1e-3) ** 2, axis=1)
    done &= jnp.all(held | (gradient**2 <= room[:, None] * sizes), axis=1)
    x = implicit_root(_stationarity, x.ravel(), (problem, market, held, x)).reshape(x.shape)
    return TermFit(x, problem.errors(x, market), done & jnp.isfinite(cost), held)


def _choose(better: Array, new: tuple[Array, ...], old: tuple[Array, ...]) -> tuple[Array, ...]:
    return tuple(jnp.where(better, a, b) for a, b in zip(new, old, strict=True))


def _step(gradient: Array, curvature: Array, damping: Array, free: Array) -> Array:
    diagonal = jnp.where(free, damping * jnp.diag(curvature), 1.0)
    return gauss_jordan(curvature * jnp.outer(free, free) + jnp.diag(diagonal), gradient * free)


def _stationarity(flat: Array, args: tuple[TermProblem, MarketState, Array, Array]) -> Array:
    problem, market, held, found = args
    x = flat.reshape(found.shape)
    return jnp.where(held, x - found, problem.normal_equations(x, market)[1]).ravel()
