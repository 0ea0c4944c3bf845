"""The exposure of netting sets as a pure JAX function, and the programs compiled from it.

It has two stages. `XvaProblem.path_inputs` reads the market once, and `XvaProblem.exposures` runs
one chunk of paths. Gradients are summed over the chunks, and then pulled back through the first
stage once.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.exposure.paths.draws import PathDraws, Sampling
from jrates.exposure.valuation.portfolio import Portfolio, ValuationPlan
from jrates.exposure.valuation.set_vols import SetVols
from jrates.exposure.xva.adjustments import adjustment_weights
from jrates.exposure.xva.credit import CreditCurves
from jrates.exposure.xva.csa import Collateral
from jrates.market.state import MarketState
from jrates.numerics.programs.compiling import Effort
from jrates.numerics.programs.indexing import take
from jrates.numerics.programs.program import Program, program
from jrates.risk.factors import Factors, apply_all


class PathInputs(NamedTuple):
    """What the paths need of the market.

    Attributes:
        discounts: `[n_steps]`, the discount factors in the currency of the results.
        adjustment_weights: `[n_adjustments, 2, n_points, n_sets]`, on discounted EE and NEE.
    """

    plan: ValuationPlan
    discounts: Array
    adjustment_weights: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class XvaProblem:
    """Netting sets that are reported in one currency, with their collateral and credit.

    Attributes:
        set_vols: the vol of each set, unless all have those of their currencies' models.
        point_steps: `[n_points]`, the step of each of the `ExposureGrid.points`.
        edges: `[n_intervals + 1]`, the years that bound the intervals of the time integral.
        counterparty: `[n_sets]`, as a row of `credit`. We are the last row.
        funding: `[2]`, our spreads for borrowing and lending; NaN where they follow our credit.
        spot_powers: `[n_trades, n_pairs]`, the powers of the spot rates, in the order of their
            names, that convert each trade's value into the currency of the results.
        pfe_points: how many of the points, from the first, have a PFE.
        report_currency: the place of the currency of the results in the model.
        report_curve: the discount curve of that currency.
        credit_curve: the curve that discounts default swaps, that of the model's first currency.
    """

    portfolio: Portfolio
    set_vols: SetVols | None
    draws: PathDraws
    collateral: Collateral | None
    point_steps: Array
    edges: Array
    credit: CreditCurves
    counterparty: Array
    funding: Array
    spot_powers: Array
    sampling: Sampling
    pfe_points: int = field(metadata={"static": True})
    report_currency: int = field(metadata={"static": True})
    report_curve: str = field(metadata={"static": True})
    credit_curve: str = field(metadata={"static": True})

    def spot_rates(self, market: MarketState) -> Array:
        """Return the rate that converts each trade into the results' currency, `[n_trades]`."""
        logs = [market.log_spots[pair] for pair in sorted(market.log_spots)]
        return jnp.exp(self.spot_powers @ jnp.array(logs, float))

    def hazards(self, market: MarketState, spreads: Array) -> Array:
        """Return the hazard rates, `[n_names, n_tenors]`, that reprice the credit `spreads`."""
        logs = market.curve(self.credit_curve).log_discount(self.credit.premium_times)
        return self.credit.hazards(spreads, jnp.exp(logs))

    def path_inputs(self, market: MarketState, holdings: Array, spreads: Array) -> PathInputs:
        """Return all that the paths need of a market.

        Args:
            holdings: `[n_trades]`, how much of each trade is held: 1 for all of it.
            spreads: `[n_credit_quotes]`.
        """
        converted = holdings * self.spot_rates(market)
        plan = self.portfolio.plan(market, converted, self.set_vols, self.draws)
        weights = self._adjustment_weights(market, spreads)
        discounts = jnp.exp(market.curve(self.report_curve).log_discount(self.portfolio.times))
        return PathInputs(plan, discounts, weights)

    def exposures(self, plan: ValuationPlan, discounts: Array, chunk: Array) -> tuple[Array, Array]:
        """Return one chunk's discounted EE and NEE, and each path's exposure for the PFE.

        The means are the same under any currency's measure, and are taken under the first's. The
        PFE is under the measure of the results' currency. If that is another, each path is run a
        second time with its drift.

        Returns:
            `[2, n_points, n_sets]`; and `[pfe_points, n_sets, n_paths]`, not discounted.
        """
        model, paths = plan.model, self.sampling.chunk_size
        states = self.sampling.states(model, self.draws, chunk)
        block = self.report_currency * model.width
        if self.report_currency:
            drift = model.covariance[:, :, block + model.width - 1, None]
            states = jnp.concatenate([states, states + drift], axis=-1)
        offsets = plan.basis.account_offsets[:, self.report_currency, :1]
        deflators = discounts[:, None] * jnp.exp(states[:, block + model.factors] - offsets)
        values = self.portfolio.values(plan, states)
        if self.collateral is None:
            uncovered, rows = values, self.point_steps
        else:
            uncovered = self.collateral.uncovered(values, deflators, self.point_steps)
            rows = jnp.arange(len(uncovered))

        positive = jnp.maximum(take(uncovered, rows[: self.pfe_points])[..., -paths:], 0.0)
        pfe_deflators = take(deflators, self.point_steps[: self.pfe_points])[:, None, -paths:]
        means = [
            take(side(uncovered[..., :paths], 0.0).mean(axis=-1), rows)
            for side in (jnp.maximum, jnp.minimum)
        ]
        return jnp.stack(means), positive / pfe_deflators

    def _adjustment_weights(self, market: MarketState, spreads: Array) -> Array:
        """Return the weights of the time integral, which are zero but amid its intervals."""
        credit, times = self.credit, self.edges
        survival = credit.survival(self.hazards(market, spreads), times)
        our_survival, our_recovery = survival[-1], credit.recovery[-1]
        our_loss_rate = -(1 - our_recovery) * jnp.diff(jnp.log(our_survival), prepend=0.0)
        our_spread = our_loss_rate / jnp.diff(times, prepend=-1.0)
        follows_credit = jnp.isnan(self.funding)[:, None]
        funding = jnp.where(follows_credit, our_spread[None], jnp.nan_to_num(self.funding)[:, None])
        by_interval = adjustment_weights(
            times,
            their_survival=survival[self.counterparty].T,
            our_survival=our_survival,
            recoveries=(credit.recovery[self.counterparty], our_recovery),
            funding=funding,
            centred=True,
        )[:, :, 1:]
        other_points = len(self.point_steps) - (len(times) - 1)
        return jnp.pad(by_interval, ((0, 0), (0, 0), (other_points, 0), (0, 0)))


compiled_spot_rates = Program(XvaProblem.spot_rates, "spot rates", effort=Effort.LEAST)
compiled_plan_like = Program(Portfolio.plan_like, "the exposure's weights")


@program("the exposure's model and weights")
def inputs_and_hazards(
    problem: XvaProblem, market: MarketState, holdings: Array, spreads: Array
) -> tuple[PathInputs, Array]:
    """Return `XvaProblem.path_inputs`, and the hazard rates for the caller to check."""
    return problem.path_inputs(market, holdings, spreads), problem.hazards(market, spreads)


def exposure_kernel(
    shared: tuple[XvaProblem, PathInputs, Array], chunks: Array
) -> tuple[Array, Array, list[Array] | None]:
    """Return a chunk's `XvaProblem.exposures`, and the gradients of weighted sums of its means.

    Each result has a leading axis of one. A gradient is in the plan and the discount factors.

    Args:
        shared: ends with the weights of the sums, `[n_sums, 2, n_points, n_sets]`. With no sums,
            the gradients are None.
        chunks: `[1]`, the number of the chunk.
    """
    problem, inputs, sums = shared

    def exposures(plan: ValuationPlan, discounts: Array) -> tuple[Array, Array]:
        return problem.exposures(plan, discounts, chunks[0])

    means, pull_back, by_path = jax.vjp(exposures, inputs.plan, inputs.discounts, has_aux=True)
    gradients = None
    if len(sums):
        gradients = jax.lax.map(lambda weights: _float_leaves(pull_back(weights)), sums)
    return jax.tree.map(lambda x: x[None], (means, by_path, gradients))


def gross_kernel(
    shared: tuple[XvaProblem, ValuationPlan, Portfolio, ValuationPlan, Array], chunks: Array
) -> Array:
    """Return a chunk's discounted EE of each trade alone, `[1, n_reporting_steps, n_trades]`.

    Args:
        shared: the problem and its plan; a portfolio with a group for each trade, and its plan;
            and which of the problem's steps that portfolio has.
        chunks: `[1]`, the number of the chunk.
    """
    problem, netted_plan, by_trade, plan, steps = shared
    states = take(problem.sampling.states(netted_plan.model, problem.draws, chunks[0]), steps)
    return by_trade.values(plan, states, lambda x: jnp.maximum(x, 0.0).mean(axis=-1))[None]


@program("the adjustments' risk to the market")
def pull_back_to_market(
    problem: XvaProblem,
    market: MarketState,
    factors: tuple[Factors, ...],
    *,
    holdings: Array,
    spreads: Array,
    path_gradients: list[Array],
    weight_gradients: Array,
) -> tuple[Array, Array, Array]:
    """Return the gradients of some sums in the market's `factors`, `holdings` and `spreads`.

    Every gradient, given or returned, has a leading axis of sums.

    Args:
        path_gradients: from `exposure_kernel`, averaged over the chunks.
        weight_gradients: the gradients in `PathInputs.adjustment_weights`.
    """

    def inputs(moves: Array, holdings: Array, spreads: Array) -> tuple[list[Array], Array]:
        moved = problem.path_inputs(apply_all(factors, market, moves), holdings, spreads)
        return _float_leaves((moved.plan, moved.discounts)), moved.adjustment_weights

    no_moves = jnp.zeros(sum(family.count(market) for family in factors))
    _, pull_back = jax.vjp(inputs, no_moves, holdings, spreads)
    return jax.lax.map(pull_back, (path_gradients, weight_gradients))


def _float_leaves(tree: object) -> list[Array]:
    """Return the leaves of a pytree that can have a gradient."""
    return [leaf for leaf in jax.tree.leaves(tree) if leaf.dtype == jnp.float64]
