"""Groups of trades, valued at each step of each path."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.exposure.economy import Economy, Links, recent
from jrates.exposure.features import Features
from jrates.exposure.flows import Amounts, Flows
from jrates.exposure.proxies import OptionPaths, Options
from jrates.exposure.rights import Policy, Rights
from jrates.market.state import MarketState
from jrates.numerics.draws import quasi_random
from jrates.numerics.indexing import take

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


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Portfolio:
    """The rows of `flows` are the groups, and then the swaps that options deliver.

    Attributes:
        group: of each trade.
        nodes: the years to run of the bonds at each step.
        models: the name of each currency's.
    """

    amounts: Amounts
    flows: Flows
    options: Options | None
    rights: Rights | None
    group: Array
    times: Array
    nodes: Array
    links: Links
    models: tuple[str, ...] = field(metadata={"static": True})
    groups: int = field(metadata={"static": True})

    def plan(self, market: MarketState, holdings: Array) -> Plan:
        """With so much of each trade, as converted into the first currency."""
        models = [market.surface(name) for name in self.models]
        economy = Economy.of(models, self.links, self.times)
        basis_vols = jnp.stack([m.basis.eta if m.basis else jnp.zeros(()) for m in models])
        features = Features.of(economy, self.nodes, self.flows.lags, basis_vols)
        weights = self.flows.weights(
            self.amounts.amounts(market, models), jnp.append(holdings, 1.0), economy
        )
        plan = Plan(economy, features, weights, None, None, None)
        if self.options is not None:
            plan = plan._replace(options=self.options.on_paths(market, holdings, economy))
        if self.rights is None:
            return plan
        states = economy.paths(
            quasi_random(jax.random.key(0), _TRAINING_PATHS, *economy.shocks.shape[:2])
        )

        def next_swap(step: tuple[Features, Array, Array, Array]) -> Array:
            features, states, weights, rows = step
            return take(weights[self.groups :], rows) @ features.on(states, self.flows.memory)

        steps = features, recent(states, self.flows.lags), weights, self.rights.next_row
        swaps = jax.lax.map(jax.checkpoint(next_swap), steps)
        held = self.rights.weight * take(holdings, self.rights.trade)
        return plan._replace(policy=Policy.learnt(self.rights, states, swaps, economy), held=held)

    def values(
        self, plan: Plan, states: Array, reduce: Callable[[Array], Any] = lambda x: x
    ) -> Any:
        """At each step, `reduce` of the groups' deflated values, with a column for each path."""
        economy, options, rights, paths = plan.economy, self.options, self.rights, states.shape[-1]

        def advance(carried: tuple[Any, Any], now: tuple[Any, ...]) -> tuple[tuple[Any, Any], Any]:
            (moneyness, taken), (step, past, features, weights, transition, moves) = carried, now
            state, rows = past[0], weights @ features.on(past, self.flows.memory)
            values, delivered = rows[: self.groups], rows[self.groups :]
            if options is not None and plan.options is not None:
                shock = state - transition @ past[1]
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
        steps = (
            jnp.arange(len(states)),
            recent(states, self.flows.lags),
            plan.features,
            plan.weights,
        )
        moves = economy.transition, plan.options and plan.options.steps
        return jax.lax.scan(
            jax.checkpoint(advance, prevent_cse=False), (moneyness, taken), (*steps, *moves)
        )[1]
