"""The pure functions from a market to values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.state import MarketState
from jrates.numerics.programs.sparse import Sparse
from jrates.pricing.core.pricer import Pricer


def payoff_values(pricers: tuple[Pricer, ...], market: MarketState) -> Array:
    """Return the value of every pricer's payoffs, end to end: `[n_payoffs]`, per unit notional."""
    return jnp.concatenate([pricer.values(market) for pricer in pricers])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Itemised:
    """Many trades or groups, as sparse holdings of unit legs of the distinct payoffs."""

    pricers: tuple[Pricer, ...]
    unit_legs: Sparse
    """The sums from payoffs to unit legs, `[n_unit_legs, n_payoffs]`."""
    holdings: Sparse
    """The amount of each unit leg in each trade or group, `[n_groups, n_unit_legs]`."""

    def values(self, market: MarketState) -> Array:
        """Return the value of each trade or group, followed by padding."""
        return self.combine(payoff_values(self.pricers, market))

    def combine(self, per_payoff: Array) -> Array:
        """Return each group's sum of a figure that is linear in the payoffs, such as a delta."""
        return self.holdings @ (self.unit_legs @ per_payoff)


class Valuation(NamedTuple):
    """The figures of each trade, on the device. Each is `[n_trades]`, followed by padding."""

    pv: Array
    """The present value, in the trade's own currency."""
    floating: Array
    """The numerator of the par rate, such as a swap's floating leg, per unit notional."""
    annuity: Array
    """The denominator of the par rate: the value of a fixed rate of one, per unit notional."""

    @property
    def par_rate(self) -> Array:
        """The simple par rate, which is zero where no annuity is left, as in the padding."""
        return self.floating / jnp.where(self.annuity == 0, 1.0, self.annuity)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BookArrays:
    """All that it takes to value each trade and find its par rate."""

    trades: Itemised
    floating: Sparse
    """The weights of the unit legs in each par rate's numerator, `[n_trades, n_unit_legs]`."""
    annuity: Sparse
    """The weights of the unit legs in each par rate's denominator, `[n_trades, n_unit_legs]`."""

    def valuation(self, market: MarketState) -> Valuation:
        """Return each trade's value, and the two sides of its par rate."""
        unit_legs = self.trades.unit_legs @ payoff_values(self.trades.pricers, market)
        return Valuation(
            pv=self.trades.holdings @ unit_legs,
            floating=self.floating @ unit_legs,
            annuity=self.annuity @ unit_legs,
        )
