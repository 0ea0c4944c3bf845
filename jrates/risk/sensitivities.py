"""Exact derivatives of the value of each group of trades."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.market.state import MarketState
from jrates.numerics.programs.batches import map_batches
from jrates.numerics.programs.sparse import Sparse
from jrates.pricing.core.positions import Itemised, payoff_values
from jrates.pricing.netting import Netted
from jrates.risk.factors import Factors, apply_all
from jrates.risk.groups import Groups

_DIRECTIONS_AT_ONCE = 16


def sensitivities(
    groups: Groups, market: MarketState, factors: Sequence[Factors], along: Floats | None = None
) -> list[Floats]:
    """For each family of factors, the matrix `d PV[group] / d factor`; or with `along`, the rate at
    which that changes as all the factors move in that direction."""
    if not factors:
        return []
    return [
        np.concatenate(blocks)
        for blocks in zip(*in_parts(groups, market, factors, along), strict=True)
    ]


def in_parts(
    groups: Groups, market: MarketState, factors: Sequence[Factors], along: Floats | None = None
) -> Iterator[list[Floats]]:
    """As `sensitivities`, for some groups at a time. The devices take a part of the trades each."""
    factors, counts = tuple(factors), [family.count(market) for family in factors]
    direction = None if along is None else jax.device_put(along)

    def split(matrix: Floats) -> list[Floats]:
        return np.split(matrix, np.cumsum(counts), axis=1)[:-1]

    if groups.few:
        rows = [_reverse(netted, market, factors, direction) for netted in groups.netted]
        yield split(np.array(jax.device_get(rows)).reshape(len(groups), sum(counts)))
        return
    left, size = len(groups), groups.part_size
    shared = groups.book.assembly.pricers, market, factors, direction
    for batch in map_batches(_forward, shared, groups.batches()):
        for blocks in batch[: -(-left // size)]:
            yield split(np.concatenate(blocks[:, : min(left, size)], axis=1))
            left -= size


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


def _forward(shared: tuple[Any, ...], batch: tuple[Sparse, Sparse]) -> Array:
    """The gradients of a device's groups, a few factors at a time so that the work stays in cache.

    Only the distinct payoffs are differentiated. Their derivatives are then summed into groups.
    """
    pricers, market, factors, along = shared
    itemised = Itemised(pricers, *jax.tree.map(lambda x: x[0], batch))
    unmoved = _unmoved(market, factors)
    values = _moved(partial(payoff_values, itemised.pricers), market, factors, along)
    _, tangent = jax.linearize(values, unmoved)

    def block(first: Array) -> Array:
        directions = jnp.arange(unmoved.size)[:, None] == first + jnp.arange(_DIRECTIONS_AT_ONCE)
        return itemised.combine(jax.vmap(tangent, 1, 1)(directions.astype(float)))

    blocks: Array = jax.lax.map(block, jnp.arange(0, unmoved.size, _DIRECTIONS_AT_ONCE))
    return blocks[None]
