"""Running the paths in chunks, and the derivatives of what they average to."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.exposure.adjustments import Collateral, adjustment_weights
from jrates.exposure.credit import CreditCurves
from jrates.exposure.portfolio import Plan, Portfolio
from jrates.exposure.set_vols import SetVols
from jrates.exposure.shocks import Shocks
from jrates.market.state import MarketState
from jrates.numerics.programs.batches import Kernel, device_count, map_batches
from jrates.numerics.programs.indexing import take
from jrates.risk.factors import Factors, apply_all


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sampling:
    """Chunk `k` depends on the seed and on `k` alone, so any device may compute it."""

    seed: Array
    paths: int = field(metadata={"static": True})
    """In a chunk."""
    quasi: bool = field(metadata={"static": True})

    def states(self, plan: Plan, shocks: Shocks, chunk: Array) -> Array:
        key = jax.random.fold_in(jax.random.key(self.seed), chunk)
        return plan.economy.paths(shocks.draws(key, self.paths, self.quasi))


class Inputs(NamedTuple):
    """What the paths need of the market."""

    plan: Plan
    discounts: Array
    """Of the currency of the results, to each step."""
    weights: Array
    """Of the adjustments, by adjustment, side, look and set."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Netting:
    """Netting sets in one currency, with their collateral and credit.

    Attributes:
        vols: of each set, unless all have those of their currencies' models.
        looks: the step of each valuation. The first few are `watched` for their PFE. The last are
            amid the intervals between the `edges`, in years, over which adjustments are integrated.
        report: the place of the currency of the results among those of the economy.
        curves: those of that currency, and of the economy's first, which discounts default swaps.
        name: each set's counterparty, as a row of `credit`. Our own is the last row.
        funding: our spreads for borrowing and lending; NaN where they follow our credit.
        conversion: for each trade, the powers of the spot rates that convert its value.
    """

    portfolio: Portfolio
    vols: SetVols | None
    shocks: Shocks
    collateral: Collateral | None
    looks: Array
    edges: Array
    credit: CreditCurves
    name: Array
    funding: Array
    conversion: Array
    sampling: Sampling
    watched: int = field(metadata={"static": True})
    report: int = field(metadata={"static": True})
    curves: tuple[str, str] = field(metadata={"static": True})

    def conversions(self, market: MarketState) -> Array:
        logs = [market.log_spots[pair] for pair in sorted(market.log_spots)]
        return jnp.exp(self.conversion @ jnp.array(logs, float))

    def hazards(self, market: MarketState, spreads: Array) -> Array:
        return self.credit.hazards(
            spreads, jnp.exp(market.curve(self.curves[1]).log_discount(self.credit.grid))
        )

    def inputs(self, market: MarketState, holdings: Array, spreads: Array) -> Inputs:
        portfolio, credit = self.portfolio, self.credit
        plan = portfolio.plan(market, holdings * self.conversions(market), self.vols, self.shocks)
        times = self.edges
        survival = credit.survival(self.hazards(market, spreads), times)
        loss = 1 - credit.recovery[-1]
        own = -loss * jnp.diff(jnp.log(survival[-1]), prepend=0.0) / jnp.diff(times, prepend=-1.0)
        funding = jnp.where(
            jnp.isnan(self.funding)[:, None], own[None], jnp.nan_to_num(self.funding)[:, None]
        )
        recoveries = credit.recovery[self.name], credit.recovery[-1]
        weights = adjustment_weights(
            times, survival[self.name].T, survival[-1], recoveries, funding, centred=True
        )[:, :, 1:]
        before = len(self.looks) - weights.shape[2], 0
        discounts = jnp.exp(market.curve(self.curves[0]).log_discount(portfolio.times))
        return Inputs(plan, discounts, jnp.pad(weights, ((0, 0), (0, 0), before, (0, 0))))

    def exposures(self, inputs: Inputs, chunk: Array) -> tuple[Array, Array]:
        """A chunk's discounted EE and NEE, by look and set; and each path's watched exposures.

        The means are the same under any currency's measure, and are taken under the first's. The
        exposures are under the measure of the results' currency, where paths have another drift.
        """
        plan, paths = inputs.plan, self.sampling.paths
        economy, states = plan.economy, self.sampling.states(plan, self.shocks, chunk)
        block = self.report * economy.width
        if self.report:
            drift = economy.covariance[:, :, block + economy.width - 1, None]
            states = jnp.concatenate([states, states + drift], axis=-1)
        logs = states[:, block + economy.factors] - plan.features.offsets[:, self.report, :1]
        deflators = inputs.discounts[:, None] * jnp.exp(logs)
        values = self.portfolio.values(plan, states)
        if self.collateral is None:
            left, looks = values, self.looks
        else:
            left = self.collateral.uncovered(values, deflators, self.looks)
            looks = jnp.arange(len(left))
        sides = (side(left[..., :paths], 0.0).mean(axis=-1) for side in (jnp.maximum, jnp.minimum))
        exposed = jnp.maximum(take(left, looks[: self.watched])[..., -paths:], 0.0)
        units = take(deflators, self.looks[: self.watched])[:, None, -paths:]
        return jnp.stack([take(side, looks) for side in sides]), exposed / units


conversions, plan_following = jax.jit(Netting.conversions), jax.jit(Portfolio.following)


@jax.jit
def inputs_of(
    netting: Netting, market: MarketState, holdings: Array, spreads: Array
) -> tuple[Inputs, Array]:
    """With the hazard rates, to be checked."""
    return netting.inputs(market, holdings, spreads), netting.hazards(market, spreads)


def exposure_kernel(shared: tuple[Netting, Inputs, Array], chunks: Array) -> Any:
    """`exposures`, and the gradient in the inputs of each of some sums of them."""
    netting, inputs, sums = shared

    def exposures(plan: Plan, discounts: Array) -> tuple[Array, Array]:
        return netting.exposures(inputs._replace(plan=plan, discounts=discounts), chunks[0])

    means, pull, paths = jax.vjp(exposures, inputs.plan, inputs.discounts, has_aux=True)
    gradients = jax.lax.map(lambda weights: _floats(pull(weights)), sums) if len(sums) else None
    return jax.tree.map(lambda x: x[None], (means, paths, gradients))


def gross_kernel(shared: tuple[Netting, Plan, Portfolio, Plan, Array], chunks: Array) -> Array:
    """The discounted EE of each group of a finer portfolio, which has only some of the steps."""
    netting, whole, portfolio, plan, steps = shared
    states = take(netting.sampling.states(whole, netting.shocks, chunks[0]), steps)
    return portfolio.values(plan, states, lambda values: jnp.maximum(values, 0.0).mean(axis=-1))[
        None
    ]


def each_chunk(kernel: Kernel, shared: Any, count: int) -> Iterator[Any]:
    """The kernel's result for each of so many chunks. Each device takes one at a time."""
    devices = device_count()
    batches = (np.arange(first, first + devices) for first in range(0, count, devices))
    for number, batch in enumerate(map_batches(kernel, shared, batches)):
        for k in range(min(devices, count - number * devices)):
            yield jax.tree.map(lambda x, k=k: x[k], batch)


@jax.jit
def pulled_back(
    netting: Netting,
    market: MarketState,
    factors: tuple[Factors, ...],
    point: tuple[Array, Array],
    gradients: tuple[Any, Array],
) -> tuple[Array, Array, Array]:
    """From gradients in the inputs, a row each, to those in the factors, holdings and spreads."""

    def inputs(sizes: Array, holdings: Array, spreads: Array) -> tuple[Any, Array]:
        found = netting.inputs(apply_all(factors, market, sizes), holdings, spreads)
        return _floats((found.plan, found.discounts)), found.weights

    _, pull = jax.vjp(inputs, jnp.zeros(sum(family.count(market) for family in factors)), *point)
    return jax.lax.map(pull, gradients)


def _floats(tree: Any) -> list[Array]:
    """The leaves that can have a gradient."""
    return [leaf for leaf in jax.tree.leaves(tree) if leaf.dtype == jnp.float64]
