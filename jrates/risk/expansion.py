"""Second derivatives of value along moves of the quotes, a pricer at a time.

Each order of derivative about triples a program's length, and compiling a long program takes far
more memory than running it. So the chain rule is taken in links, with a program each: the curves,
then each vol surface or model, and then each pricer along the market's derivatives.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import tee
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.calibration.market import MarketProblem
from jrates.calibration.surfaces.build import VolProblem
from jrates.market.state import MarketState
from jrates.numerics.programs.batches import Progress, chunks_of, map_batches
from jrates.numerics.programs.indexing import to_device
from jrates.numerics.programs.jets import Jet, Link, Moving, pulled, pushed, pushed_to_first_order
from jrates.numerics.programs.pieces import map_long
from jrates.pricing.core.positions import Itemised
from jrates.pricing.core.pricer import Pricer
from jrates.pricing.netting import Netted
from jrates.risk.revaluation import Change, Position

DIRECTIONS_AT_ONCE = 8
"""The number of moves that each device differentiates along at a time, by default."""


class _Point(NamedTuple):
    """All the quotes, and as much of the market as has been solved from them."""

    quotes: Array
    market: MarketState


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _CurveLink:
    """The first link, from the quotes to the curves. Its problem has no surfaces."""

    problem: MarketProblem

    def __call__(self, quotes: Array) -> _Point:
        market, _ = self.problem.solve(quotes)
        return _Point(quotes, market)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _SurfaceLink:
    """The link that adds one surface or model. `vols` are the places of the vol quotes."""

    problem: VolProblem
    vols: Array

    def __call__(self, point: _Point) -> _Point:
        market, *_ = self.problem.solve(point.market, point.quotes[self.vols])
        return point._replace(market=market)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _ValueLink:
    """A last link: the values of one pricer's payoffs, or of some portfolios' coupons."""

    part: Pricer | Netted

    def __call__(self, point: _Point) -> Array:
        return self.part.values(point.market)


def expand(
    position: Position,
    moves: Floats,
    progress: Progress | None = None,
    at_once: int = DIRECTIONS_AT_ONCE,
) -> tuple[Change, Change]:
    """Return the first and the second derivative of each portfolio's value along each move.

    Args:
        moves: the moves of the quotes, `[n_moves, n_quotes]`.
        at_once: how many moves each device takes at a time.
    """
    jets, value_links = _paths(position, moves, at_once), _value_links(position.portfolios)
    for link in _market_links(position):
        jets = map_long(_pushed, link, jets)
    markets, *copies = tee(jets, 1 + len(value_links))
    values = [map_long(_pushed, link, copy) for link, copy in zip(value_links, copies, strict=True)]
    sums = map_batches(_combined, position.portfolios, zip(*values, strict=True), what="their sums")
    changes = []
    for chunk, jet in zip(sums, markets, strict=True):
        tree = jax.tree.structure(jet.point)
        first, second = (jax.tree.unflatten(tree, x).market for x in (jet.first, jet.second))
        changes.append(
            (Change(chunk[:, 0], first.log_spots), Change(chunk[:, 1], second.log_spots))
        )
        if progress is not None:
            progress(min(len(chunk) * len(changes), len(moves)), len(moves))
    return jax.tree.map(lambda *chunks: np.concatenate(chunks)[: len(moves)], *changes)


def hessian_rows(position: Position, moves: Floats) -> Floats:
    """Return one netted portfolio's Hessian in the quotes times each move, `[n_moves, n_quotes]`.

    The moves are pushed forward through the links of the market. The gradient of the value, with
    its rate of change along each move, is then pulled back through the same links.
    """
    netted, links = position.portfolios, _market_links(position)
    assert isinstance(netted, Netted)
    jets, inputs = _paths(position, moves, 2 * DIRECTIONS_AT_ONCE), []
    for link in links:
        link_input, jets = tee(jets)
        inputs.append(link_input)
        jets = map_long(_pushed_to_first_order, link, jets)
    gradients = _market_gradients(netted, jets)
    for link, link_input in zip(links[::-1], inputs[::-1], strict=True):
        gradients = map_long(_pulled, link, zip(link_input, gradients, strict=True))
    return np.concatenate([rows for _, (rows,) in gradients])[: len(moves)]


def _market_gradients(netted: Netted, jets: Iterator[Jet]) -> Iterator[Any]:
    """Return, chunk by chunk, a portfolio's gradient in the market and its rates of change."""
    links, ends = _value_links(netted), np.cumsum([len(pricer) for pricer in netted.pricers])
    # The link of the coupons has their holdings in it already, so it is held once.
    holdings = [np.ones(()), *np.split(np.asarray(netted.holdings), ends)[1:-1]]
    shares = [
        map_long(_gradients, (link, amounts), copy)
        for link, amounts, copy in zip(links, holdings, tee(jets, len(links)), strict=True)
    ]
    return (jax.tree.map(lambda *x: sum(x), *chunk) for chunk in zip(*shares, strict=True))


def _paths(position: Position, moves: Floats, at_once: int) -> Iterator[Jet]:
    """Yield the jets of the quotes along a straight line for each move, in chunks."""
    quotes = np.asarray(position.quotes)
    for chunk in chunks_of(moves, at_once):
        yield Jet(
            np.broadcast_to(quotes, chunk.shape), first=[chunk], second=[np.zeros_like(chunk)]
        )


def _market_links(position: Position) -> list[Link]:
    """Return the links from the quotes to the market: the curves, then each surface or model."""
    problem, vols = position.problem, position.problem.vols
    places = to_device(np.arange(problem.curves.size, len(position.quotes)))

    def only(chosen: slice) -> VolProblem:
        names, surfaces, quotes = vols.names[chosen], vols.surfaces[chosen], vols.quotes[chosen]
        return replace(vols, names=names, surfaces=surfaces, quotes=quotes)

    surfaces = (_SurfaceLink(only(slice(k, k + 1)), places) for k in range(len(vols.names)))
    return [_CurveLink(replace(problem, vols=only(slice(0)))), *surfaces]


def _value_links(portfolios: Netted | Itemised) -> list[_ValueLink]:
    """Return a link for each pricer. Netted coupons give portfolios' values, not payoffs'."""
    coupons: Pricer | Netted = portfolios.pricers[0]
    if isinstance(portfolios, Netted):
        holdings = np.asarray(portfolios.holdings)[..., : len(portfolios.pricers[0])]
        coupons = replace(portfolios, pricers=portfolios.pricers[:1], holdings=to_device(holdings))
    return [_ValueLink(part) for part in (coupons, *portfolios.pricers[1:])]


def _each_path(link: Link, step: Callable[..., Any], jets: Jet, *more: Any) -> Any:
    """Map `step` over the paths of a chunk, which start from one point and share its work."""
    point = jax.tree.map(lambda x: x[0], jets.point)

    def one(rows: tuple[Any, ...]) -> Any:
        first, second, *others = rows
        return step(link, Jet(point, first, second), *others)

    return jax.vmap(one)((jets.first, jets.second, *more))


def _pushed(link: Link, jets: Jet) -> Any:
    return _each_path(link, pushed, jets)


def _pushed_to_first_order(link: Link, jets: Jet) -> Any:
    return _each_path(link, pushed_to_first_order, jets)


def _pulled(link: Link, rows: tuple[Jet, tuple[Moving, Moving]]) -> Any:
    """Pull a chunk back through a link. Its paths share a gradient, and differ in its change."""
    jets, (gradients, changes) = rows
    gradient = jax.tree.map(lambda x: x[0], gradients)

    def step(link: Link, jet: Jet, change: Moving) -> tuple[Moving, Moving]:
        return pulled(link, jet, (gradient, change))

    return _each_path(link, step, jets, changes)


def _gradients(shared: tuple[_ValueLink, Array], jets: Jet) -> Any:
    """Return the gradient in the market of some holdings of a link's values, and its changes."""
    link, holdings = shared
    return _each_path(link, partial(pulled, gradient=([holdings], [0 * holdings])), jets)


def _combined(portfolios: Netted | Itemised, jets: tuple[Jet, ...]) -> Array:
    """Return the links' derivatives summed into the portfolios', `[n_moves, 2, n_portfolios]`."""
    derivatives = [jnp.stack([*jet.first, *jet.second], axis=1) for jet in jets]
    if isinstance(portfolios, Itemised):
        return jax.vmap(jax.vmap(portfolios.combine))(jnp.concatenate(derivatives, axis=-1))
    coupons, *options = derivatives
    if not options:
        return coupons
    first_option = len(portfolios.pricers[0])
    return coupons + jnp.concatenate(options, axis=-1) @ portfolios.holdings[:, first_option:].T
