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
    return jnp.concatenate([pricer.values(market) for pricer in pricers])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Itemised:
    """Many trades or groups, as sparse holdings of strips of the distinct payoffs."""

    pricers: tuple[Pricer, ...]
    unit_legs: Sparse
    holdings: Sparse

    def values(self, market: MarketState) -> Array:
        return self.combine(payoff_values(self.pricers, market))

    def combine(self, per_payoff: Array) -> Array:
        """Sum any quantity that is linear in the payoffs, such as their derivatives."""
        return self.holdings @ (self.unit_legs @ per_payoff)


class Valuation(NamedTuple):
    """For each trade: its value, and that of its two sides on a notional of one."""

    pv: Array
    floating: Array
    annuity: Array

    @property
    def par_rate(self) -> Array:
        """Zero where no annuity is left, as in the padding."""
        return self.floating / jnp.where(self.annuity == 0, 1.0, self.annuity)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BookArrays:
    """All that it takes to value each trade and find its par rate."""

    trades: Itemised
    floating: Sparse
    annuity: Sparse

    def valuation(self, market: MarketState) -> Valuation:
        unit_legs = self.trades.unit_legs @ payoff_values(self.trades.pricers, market)
        return Valuation(
            *(m @ unit_legs for m in (self.trades.holdings, self.floating, self.annuity))
        )
