"""Exact first derivatives of the value of each group of trades."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.market.state import MarketState
from jrates.pricing.positions import Itemised, Netted, payoff_values
from jrates.risk.factors import Factors, apply_all
from jrates.risk.groups import Groups

_DIRECTIONS_AT_ONCE = 16


def sensitivities(groups: Groups, market: MarketState, factors: Sequence[Factors]) -> list[Floats]:
    """For each family of factors, the matrix `d PV[group] / d factor`."""
    factors, counts = tuple(factors), [family.count(market) for family in factors]
    if groups.few:
        rows = [_reverse(netted, market, factors) for netted in groups.netted]
        matrix = np.array(jax.device_get(rows)).reshape(len(groups), sum(counts))
    else:
        blocks = np.asarray(_forward(groups.itemised, market, factors))
        matrix = np.concatenate(blocks[:, : len(groups)], axis=1)
    return np.split(matrix, np.cumsum(counts), axis=1)[:-1]


def _unmoved(market: MarketState, factors: tuple[Factors, ...]) -> Array:
    return jnp.zeros(sum(family.count(market) for family in factors))


@jax.jit
def _reverse(netted: Netted, market: MarketState, factors: tuple[Factors, ...]) -> Array:
    """One group's gradient, in one reverse pass."""
    gradient = jax.grad(lambda sizes: netted.values(apply_all(factors, market, sizes)))
    result: Array = gradient(_unmoved(market, factors))
    return result


@jax.jit
def _forward(itemised: Itemised, market: MarketState, factors: tuple[Factors, ...]) -> Array:
    """Every group's gradient, in blocks of a few factors so that the work stays in cache.

    Only the distinct payoffs are differentiated. Their derivatives are then summed into groups.
    """
    unmoved = _unmoved(market, factors)
    _, tangent = jax.linearize(
        lambda sizes: payoff_values(itemised.pricers, apply_all(factors, market, sizes)), unmoved
    )

    def block(first: Array) -> Array:
        directions = jnp.arange(unmoved.size)[:, None] == first + jnp.arange(_DIRECTIONS_AT_ONCE)
        return itemised.combine(jax.vmap(tangent, 1, 1)(directions.astype(float)))

    blocks: Array = jax.lax.map(block, jnp.arange(0, unmoved.size, _DIRECTIONS_AT_ONCE))
    return blocks
