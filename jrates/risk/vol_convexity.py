"""How each quote's vega changes as the market moves: vanna and volga.

The gradient in the vol quotes is differentiated again, along one move, with the whole book
and its surfaces in one program.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.calibration.calibrated import CalibratedMarket
from jrates.market.state import MarketState
from jrates.numerics.programs.indexing import to_device
from jrates.numerics.programs.program import program
from jrates.pricing.core.positions import Itemised, payoff_values
from jrates.pricing.netting import Netted
from jrates.risk.factors import Nodes, QuotedVols, apply_all
from jrates.risk.groups import Groups

_DIRECTIONS_AT_ONCE = 16


class _Move(NamedTuple):
    """A market, and a direction in which its nodes and some vol quotes move."""

    market: MarketState
    vols: QuotedVols
    node_direction: Array
    quote_direction: Array

    def slope(self, values: Callable[[MarketState], Array], shift: Array) -> Array:
        """Return the slope of `values(market)` along the move, from vol quotes plus `shift`."""

        def moved(size: Array) -> Array:
            sizes = jnp.append(size * self.node_direction, shift + size * self.quote_direction)
            return values(apply_all((Nodes(), self.vols), self.market, sizes))

        return jax.jvp(moved, (jnp.zeros(()),), (jnp.ones(()),))[1]


def vega_slopes(groups: Groups, market: CalibratedMarket, nodes: Floats, quotes: Floats) -> Floats:
    """Return the change in `d PV / d vol quote`, `[n_groups, n_quotes]`, along a move.

    Args:
        nodes: the move of the market's parameters, `[n_nodes]`.
        quotes: the move of the quotes of the book's surfaces, `[n_quotes]`, as decimals.
    """
    surfaces = groups.book.surfaces
    if not len(rows := market.setup.vols.rows_of(surfaces)) or not len(groups):
        return np.zeros((len(groups), len(rows)))
    vols = QuotedVols(market.problem(surfaces).vols, *to_device((market.vol_quotes, rows)))
    move = _Move(market.state(surfaces), vols, *to_device((nodes, quotes)))
    if groups.few:
        return np.array(jax.device_get([_reverse(netted, move) for netted in groups.netted]))
    blocks = jax.device_get(_forward(groups.itemised, move))
    return np.concatenate(blocks[:, : len(groups)], axis=1)[:, : len(rows)]


@program("vanna and volga")
def _reverse(netted: Netted, move: _Move) -> Array:
    return jax.grad(partial(move.slope, netted.values))(jnp.zeros_like(move.quote_direction))


@program("vanna and volga")
def _forward(groups: Itemised, move: _Move) -> Array:
    """Return `[n_blocks, n_groups, _DIRECTIONS_AT_ONCE]`. Only the payoffs are differentiated."""
    slope = partial(move.slope, partial(payoff_values, groups.pricers))
    _, along = jax.linearize(slope, jnp.zeros_like(move.quote_direction))

    def block(first: Array) -> Array:
        units = jnp.arange(len(move.quote_direction))[:, None] == first + jnp.arange(
            _DIRECTIONS_AT_ONCE
        )
        return groups.combine(jax.vmap(along, 1, 1)(units.astype(float)))

    return jax.lax.map(block, jnp.arange(0, len(move.quote_direction), _DIRECTIONS_AT_ONCE))
