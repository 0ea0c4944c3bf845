"""Groups of trades, valued at each step of each path."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.exposure.economy import Economy, Links
from jrates.exposure.features import Features
from jrates.exposure.flows import Amounts, Flows
from jrates.exposure.proxies import OptionPaths, Options
from jrates.exposure.rights import BermudanExercises, Policy
from jrates.exposure.set_vols import SetVols
from jrates.exposure.shocks import Shocks
from jrates.market.state import MarketState
from jrates.numerics.programs.indexing import take

_TRAINING_PATHS = 4096


class Plan(NamedTuple):
    """All that the market decides. Given this, a path needs no curve and no surface."""

    economy: Economy
    features: Features
    weights: Array
    options: OptionPaths | None
    policy: Policy | None
    held: Array | None
    """Of each Bermudan."""
    scales: Array | None
    """By step, netting set and currency, where the sets have vols of their own."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Portfolio:
    """The rows of `flows` are the groups, and then the swaps that options deliver.

    Attributes:
        group: of each trade.
        row_set: the netting set of each row.
        models: the name of each currency's.
    """

    amounts: Amounts
    flows: Flows
    options: Options | None
    rights: BermudanExercises | None
    group: Array
    times: Array
    row_set: Array
    links: Links
    models: tuple[str, ...] = field(metadata={"static": True})
    groups: int = field(metadata={"static": True})

    def plan(
        self, market: MarketState, holdings: Array, vols: SetVols | None, shocks: Shocks
    ) -> Plan:
        """With so much of each trade, as converted into one currency."""
        models = [market.surface(name) for name in self.models]
        amounts = self.amounts.amounts(market, models)
        scales = None if vols is None else vols.scales(market, models, amounts, holdings)
        plan = self._plan(market, holdings, amounts, scales)
        if self.rights is None:
            return plan
        states = plan.economy.paths(shocks.draws(jax.random.key(0), _TRAINING_PATHS, True))

        def next_swap(step: tuple[Features, Array, Array, Array]) -> Array:
            features, states, weights, rows = step
            return take(weights[self.groups :], rows) @ features.on(states, self.flows.memory)

        past = take(states, self.flows.past)
        steps = plan.features, past, plan.weights, self.rights.next_row
        swaps = jax.lax.map(jax.checkpoint(next_swap), steps)
        prices = self.rights.prices(market)
        return plan._replace(policy=Policy.learnt(self.rights, states, swaps, plan.economy, prices))

    def following(self, market: MarketState, holdings: Array, plan: Plan, steps: Array) -> Plan:
        """With the vols and the exercises of a plan for the same trades, at some of its steps."""
        amounts = self.amounts.amounts(market, [market.surface(name) for name in self.models])
        scales = None if plan.scales is None else take(plan.scales, steps)
        policy = None if plan.policy is None else plan.policy.at(steps)
        return self._plan(market, holdings, amounts, scales)._replace(policy=policy)

    def _plan(
        self, market: MarketState, holdings: Array, amounts: Array, scales: Array | None
    ) -> Plan:
        models = [market.surface(name) for name in self.models]
        economy = Economy.of(models, self.links, self.times)
        by_row = None if scales is None else scales[:, self.row_set]
        weights, loadings = self.flows.weights(amounts, jnp.append(holdings, 1.0), economy, by_row)
        basis_vols = jnp.stack([m.basis.eta if m.basis else jnp.zeros(()) for m in models])
        features = Features.of(economy, loadings, self.flows.past, basis_vols)
        options, rights = self.options, self.rights
        paths = None if options is None else options.on_paths(market, holdings, economy)
        held = None if rights is None else rights.weight * take(holdings, rights.trade)
        return Plan(economy, features, weights, paths, None, held, scales)

    def values(
        self, plan: Plan, states: Array, reduce: Callable[[Array], Any] = lambda x: x
    ) -> Any:
        """At each step, `reduce` of the groups' deflated values, with a column for each path."""
        economy, options, rights, paths = plan.economy, self.options, self.rights, states.shape[-1]

        def advance(carried: tuple[Any, Any], now: tuple[Any, ...]) -> tuple[tuple[Any, Any], Any]:
            (moneyness, taken), (step, past, features, weights, before, transition, moves) = (
                carried,
                now,
            )
            state, rows = past[0], weights @ features.on(past, self.flows.memory)
            values, delivered = rows[: self.groups], rows[self.groups :]
            if options is not None and plan.options is not None:
                shock = state - transition @ before
                moneyness, held = plan.options.advance(
                    options, step, moves, moneyness, shock, state, delivered
                )
                values = values.at[take(self.group, options.trade)].add(held)
            if rights is not None and plan.policy is not None and plan.held is not None:
                taken, held = plan.policy.advance(rights, step, taken, state, delivered, economy)
                values = values.at[take(self.group, rights.trade)].add(plan.held[:, None] * held)
            return (moneyness, taken), reduce(values)

        moneyness = plan.options and plan.options.proxy.moneyness[:, None] + jnp.zeros((1, paths))
        taken = rights and jnp.zeros((len(rights.owner), paths))
        steps = jnp.arange(len(states)), take(states, self.flows.past), plan.features, plan.weights
        before = jnp.pad(states[:-1], ((1, 0), (0, 0), (0, 0)))
        moves = before, economy.transition, plan.options and plan.options.steps
        return jax.lax.scan(
            jax.checkpoint(advance, prevent_cse=False), (moneyness, taken), (*steps, *moves)
        )[1]
