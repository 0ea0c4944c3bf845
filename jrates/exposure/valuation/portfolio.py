"""Groups of trades, valued at each step of each path."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.exposure.paths.basis_functions import BasisFunctions
from jrates.exposure.paths.cross_asset_model import CrossAssetModel, FxVolsAndCorrelations
from jrates.exposure.paths.draws import PathDraws
from jrates.exposure.valuation.bermudans import BermudanExercises, ExercisePolicy
from jrates.exposure.valuation.coupons import CouponAmounts, CouponRows
from jrates.exposure.valuation.options import OptionDynamics, OptionHoldings, OptionSteps
from jrates.exposure.valuation.set_vols import SetVols
from jrates.market.short_rate import ShortRate
from jrates.market.state import MarketState
from jrates.numerics.programs.indexing import take

_TRAINING_PATHS = 4096
"""The number of paths on which Bermudans' continuation values are regressed."""


class ValuationPlan(NamedTuple):
    """All that the market decides of a portfolio. Given this, a path needs no curve or surface.

    Attributes:
        weights: `[n_steps, n_rows, n_functions]`, each row's coupons on the `basis` functions.
        bermudan_units: `[n_bermudans]`, the signed number held of each.
        vol_scales: `[n_steps, n_sets, n_currencies]`, if the netting sets have vols of their own.
    """

    model: CrossAssetModel
    basis: BasisFunctions
    weights: Array
    options: OptionDynamics | None
    policy: ExercisePolicy | None
    bermudan_units: Array | None
    vol_scales: Array | None


class _PathMemory(NamedTuple):
    """What each path carries from step to step, for options and for Bermudans."""

    moneyness: Array | None
    exercised: Array | None


class _Step(NamedTuple):
    """What valuing the paths needs of one step."""

    number: Array
    lagged_states: Array
    basis: BasisFunctions
    weights: Array
    previous_state: Array
    transition: Array
    options: OptionSteps | None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Portfolio:
    """Trades in groups, such as netting sets, laid out on a timeline but not yet on a market.

    Attributes:
        coupons: a row for each group, and then for each swap that an option delivers.
        group: `[n_trades]`, the group of each trade.
        times: `[n_steps]`, in years.
        set_of_row: `[n_rows]`, the netting set of each row of `coupons`.
        model_names: the market's name for each currency's short-rate model.
        groups: the number of groups, with padding.
    """

    amounts: CouponAmounts
    coupons: CouponRows
    options: OptionHoldings | None
    bermudans: BermudanExercises | None
    group: Array
    times: Array
    set_of_row: Array
    fx: FxVolsAndCorrelations
    model_names: tuple[str, ...] = field(metadata={"static": True})
    groups: int = field(metadata={"static": True})

    def plan(
        self, market: MarketState, holdings: Array, set_vols: SetVols | None, draws: PathDraws
    ) -> ValuationPlan:
        """Return the plan on a market, after calibrating the sets' vols and the exercise policy.

        Args:
            holdings: `[n_trades]`, how much of each is held, times the spot rate that converts it
                into the currency of the results.
            draws: the source of the Bermudans' training paths.
        """
        short_rates = self._short_rates(market)
        amounts = self.amounts.values(market, short_rates)
        scales = set_vols.scales(market, short_rates, amounts, holdings) if set_vols else None
        plan = self._plan_without_policy(market, holdings, amounts, scales)
        if self.bermudans is None:
            return plan
        return plan._replace(policy=self._policy(self.bermudans, market, plan, draws))

    def plan_like(
        self, market: MarketState, holdings: Array, other: ValuationPlan, steps: Array
    ) -> ValuationPlan:
        """Return the plan with the vols and the exercise policy of an `other` for the same trades.

        This portfolio's steps are those `steps` of the other's.
        """
        amounts = self.amounts.values(market, self._short_rates(market))
        scales = None if other.vol_scales is None else take(other.vol_scales, steps)
        policy = None if other.policy is None else other.policy.at(steps)
        return self._plan_without_policy(market, holdings, amounts, scales)._replace(policy=policy)

    def values(
        self, plan: ValuationPlan, states: Array, reduce: Callable[[Array], Array] = lambda x: x
    ) -> Array:
        """Return the groups' deflated values, `[n_steps, n_groups, n_paths]`.

        Args:
            states: `[n_steps, n_state, n_paths]`.
            reduce: is applied to each step's values, so that they need not all be kept.
        """
        options, bermudans, paths = self.options, self.bermudans, states.shape[-1]

        def advance(memory: _PathMemory, step: _Step) -> tuple[_PathMemory, Array]:
            moneyness, exercised = memory
            state = step.lagged_states[0]
            rows = step.weights @ step.basis.evaluate(step.lagged_states, self.coupons.slots)
            values, swaps = rows[: self.groups], rows[self.groups :]
            if options and plan.options and step.options and moneyness is not None:
                shock = state - step.transition @ step.previous_state
                moneyness, option_values = plan.options.advance(
                    options,
                    step.number,
                    step.options,
                    moneyness,
                    shock=shock,
                    state=state,
                    swaps=swaps,
                )
                values = values.at[take(self.group, options.trade)].add(option_values)
            units = plan.bermudan_units
            if bermudans and plan.policy and units is not None and exercised is not None:
                exercised, unit_values = plan.policy.advance(
                    bermudans, plan.model, step.number, exercised, state=state, swaps=swaps
                )
                group = take(self.group, bermudans.trade)
                values = values.at[group].add(units[:, None] * unit_values)
            return _PathMemory(moneyness, exercised), reduce(values)

        moneyness = exercised = None
        if plan.options:
            moneyness = plan.options.proxy.moneyness[:, None] + jnp.zeros((1, paths))
        if bermudans:
            exercised = jnp.zeros((len(bermudans.owner), paths))
        steps = _Step(
            number=jnp.arange(len(states)),
            lagged_states=take(states, self.coupons.lagged_steps),
            basis=plan.basis,
            weights=plan.weights,
            previous_state=jnp.pad(states[:-1], ((1, 0), (0, 0), (0, 0))),
            transition=plan.model.transition,
            options=plan.options.steps if plan.options else None,
        )
        start = _PathMemory(moneyness, exercised)
        _, values = jax.lax.scan(jax.checkpoint(advance, prevent_cse=False), start, steps)
        return values

    def _short_rates(self, market: MarketState) -> list[ShortRate]:
        return [market.surface(name) for name in self.model_names]

    def _plan_without_policy(
        self, market: MarketState, holdings: Array, amounts: Array, vol_scales: Array | None
    ) -> ValuationPlan:
        short_rates, options, bermudans = self._short_rates(market), self.options, self.bermudans
        model = CrossAssetModel.of(short_rates, self.fx, self.times)
        row_scales = None if vol_scales is None else vol_scales[:, self.set_of_row]
        # Delivered swaps are valued per unit, so they are held once by an extra trade.
        with_unit_trade = jnp.append(holdings, 1.0)
        weights, loadings = self.coupons.weights(amounts, with_unit_trade, model, row_scales)
        basis_vols = jnp.stack([m.basis.eta if m.basis else jnp.zeros(()) for m in short_rates])
        basis = BasisFunctions.of(model, loadings, self.coupons.lagged_steps, basis_vols)
        dynamics = options.dynamics(market, holdings, model) if options else None
        units = bermudans.weight * take(holdings, bermudans.trade) if bermudans else None
        return ValuationPlan(
            model=model,
            basis=basis,
            weights=weights,
            options=dynamics,
            policy=None,
            bermudan_units=units,
            vol_scales=vol_scales,
        )

    def _policy(
        self,
        bermudans: BermudanExercises,
        market: MarketState,
        plan: ValuationPlan,
        draws: PathDraws,
    ) -> ExercisePolicy:
        """Return the exercise policy, regressed on paths that do not depend on the user's seed."""
        states = plan.model.paths(draws.normals(jax.random.key(0), _TRAINING_PATHS, quasi=True))

        def next_swaps(step: tuple[BasisFunctions, Array, Array, Array]) -> Array:
            basis, lagged_states, weights, rows = step
            swap_weights = take(weights[self.groups :], rows)
            return swap_weights @ basis.evaluate(lagged_states, self.coupons.slots)

        lagged_states = take(states, self.coupons.lagged_steps)
        steps = plan.basis, lagged_states, plan.weights, bermudans.next_swap
        swaps = jax.lax.map(jax.checkpoint(next_swaps), steps)
        return ExercisePolicy.by_regression(
            bermudans, plan.model, states=states, swaps=swaps, prices=bermudans.prices(market)
        )
