"""Exact derivatives of the value of each group of trades."""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.market.state import MarketState
from jrates.pricing.netting import Netted
from jrates.pricing.positions import Itemised, payoff_values
from jrates.risk.factors import Factors, apply_all
from jrates.risk.groups import Groups

_DIRECTIONS_AT_ONCE = 16


def sensitivities(
    groups: Groups, market: MarketState, factors: Sequence[Factors], along: Floats | None = None
) -> list[Floats]:
    """For each family of factors, the matrix `d PV[group] / d factor`; or with `along`, the rate at
    which that changes as all the factors move in that direction."""
    factors, counts = tuple(factors), [family.count(market) for family in factors]
    if groups.few:
        rows = [_reverse(netted, market, factors, along) for netted in groups.netted]
        matrix = np.array(jax.device_get(rows)).reshape(len(groups), sum(counts))
    else:
        blocks = np.asarray(_forward(groups.itemised, market, factors, along))
        matrix = np.concatenate(blocks[:, : len(groups)], axis=1)
    return np.split(matrix, np.cumsum(counts), axis=1)[:-1]


def _moved(
    value: Callable[[MarketState], Array],
    market: MarketState,
    factors: tuple[Factors, ...],
    along: Array | None,
) -> Callable[[Array], Array]:
    """`value` as a function of the factors' sizes, or its slope in the direction `along`."""

    def function(sizes: Array) -> Array:
        return value(apply_all(factors, market, sizes))

    return function if along is None else lambda sizes: jax.jvp(function, (sizes,), (along,))[1]


def _unmoved(market: MarketState, factors: tuple[Factors, ...]) -> Array:
    return jnp.zeros(sum(family.count(market) for family in factors))


@jax.jit
def _reverse(
    netted: Netted, market: MarketState, factors: tuple[Factors, ...], along: Array | None
) -> Array:
    """One group's gradient, in one reverse pass."""
    gradient = jax.grad(_moved(netted.values, market, factors, along))
    result: Array = gradient(_unmoved(market, factors))
    return result


@jax.jit
def _forward(
    itemised: Itemised, market: MarketState, factors: tuple[Factors, ...], along: Array | None
) -> Array:
    """Every group's gradient, in blocks of a few factors so that the work stays in cache.

    Only the distinct payoffs are differentiated. Their derivatives are then summed into groups.
    """
    unmoved = _unmoved(market, factors)
    values = _moved(partial(payoff_values, itemised.pricers), market, factors, along)
    _, tangent = jax.linearize(values, unmoved)

    def block(first: Array) -> Array:
        directions = jnp.arange(unmoved.size)[:, None] == first + jnp.arange(_DIRECTIONS_AT_ONCE)
        return itemised.combine(jax.vmap(tangent, 1, 1)(directions.astype(float)))

    blocks: Array = jax.lax.map(block, jnp.arange(0, unmoved.size, _DIRECTIONS_AT_ONCE))
    return blocks
