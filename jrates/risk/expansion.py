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
from jrates.numerics.programs.jets import Jet, Link, Moving, pulled, pushed, sloped
from jrates.numerics.programs.pieces import map_long
from jrates.pricing.core.positions import Itemised
from jrates.pricing.core.pricer import Pricer
from jrates.pricing.netting import Netted
from jrates.risk.revaluation import Change, Position

DIRECTIONS_AT_ONCE = 8


class _Point(NamedTuple):
    """All the quotes, and as much of the market as has been solved from them."""

    quotes: Array
    market: MarketState


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Curves:
    """The first link. Its problem has no surfaces."""

    problem: MarketProblem

    def __call__(self, quotes: Array) -> _Point:
        return _Point(quotes, self.problem.solve(quotes)[0])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Surface:
    """The link that adds one surface or model. `vols` are the places of the vol quotes."""

    problem: VolProblem
    vols: Array

    def __call__(self, point: _Point) -> _Point:
        return point._replace(market=self.problem.solve(point.market, point.quotes[self.vols])[0])


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Values:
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
    """The first and the second derivative of each portfolio's value along each row of `moves`.

    Each device takes `at_once` rows at a time.
    """
    jets, parts, found = _paths(position, moves, at_once), _parts(position.portfolios), []
    for link in _market_links(position):
        jets = map_long(_pushed, link, jets)
    markets, *copies = tee(jets, 1 + len(parts))
    terms = [map_long(_pushed, *each) for each in zip(parts, copies, strict=True)]
    sums = map_batches(_combined, position.portfolios, zip(*terms, strict=True), what="their sums")
    for chunk, jet in zip(sums, markets, strict=True):
        tree = jax.tree.structure(jet.point)
        first, second = (jax.tree.unflatten(tree, x).market for x in (jet.first, jet.second))
        found.append((Change(chunk[:, 0], first.log_spots), Change(chunk[:, 1], second.log_spots)))
        if progress is not None:
            progress(min(len(chunk) * len(found), len(moves)), len(moves))
    return jax.tree.map(lambda *chunks: np.concatenate(chunks)[: len(moves)], *found)


def hessian_rows(position: Position, moves: Floats) -> Floats:
    """For one netted portfolio, the Hessian in the quotes times each row of `moves`."""
    netted, links = position.portfolios, _market_links(position)
    assert isinstance(netted, Netted)
    jets, inputs = _paths(position, moves, 2 * DIRECTIONS_AT_ONCE), []
    for link in links:
        kept, jets = tee(jets)
        inputs.append(kept)
        jets = map_long(_sloped, link, jets)

    parts, ends = _parts(netted), np.cumsum([len(pricer) for pricer in netted.pricers])
    holdings = [np.ones(()), *np.split(np.asarray(netted.holdings), ends)[1:-1]]
    shares = [
        map_long(_gradients, (part, held), theirs)
        for part, held, theirs in zip(parts, holdings, tee(jets, len(parts)), strict=True)
    ]
    gradients: Iterator[Any] = (
        jax.tree.map(lambda *x: sum(x), *each) for each in zip(*shares, strict=True)
    )
    for link, kept in zip(links[::-1], inputs[::-1], strict=True):
        gradients = map_long(_pulled, link, zip(kept, gradients, strict=True))
    return np.concatenate([rows for _, (rows,) in gradients])[: len(moves)]


def _paths(position: Position, moves: Floats, at_once: int) -> Iterator[Jet]:
    """The jets of the quotes along straight lines, in chunks."""
    quotes = np.asarray(position.quotes)
    for chunk in chunks_of(moves, at_once):
        yield Jet(np.broadcast_to(quotes, chunk.shape), [chunk], [np.zeros_like(chunk)])


def _market_links(position: Position) -> list[Link]:
    problem, vols = position.problem, position.problem.vols
    places = jax.device_put(np.arange(problem.curves.size, len(position.quotes)))

    def only(chosen: slice) -> VolProblem:
        names, surfaces, quotes = vols.names[chosen], vols.surfaces[chosen], vols.quotes[chosen]
        return replace(vols, names=names, surfaces=surfaces, quotes=quotes)

    surfaces = (_Surface(only(slice(k, k + 1)), places) for k in range(len(vols.names)))
    return [_Curves(replace(problem, vols=only(slice(0)))), *surfaces]


def _parts(held: Netted | Itemised) -> list[_Values]:
    first: Pricer | Netted = held.pricers[0]
    if isinstance(held, Netted):
        holdings = np.asarray(held.holdings)[..., : len(held.pricers[0])]
        first = replace(held, pricers=held.pricers[:1], holdings=jax.device_put(holdings))
    return [_Values(part) for part in (first, *held.pricers[1:])]


def _each_path(link: Link, step: Callable[..., Any], jets: Jet, *more: Any) -> Any:
    """Map `step` over the paths of a chunk, which start from one point and share its work."""
    point = jax.tree.map(lambda x: x[0], jets.point)

    def one(rows: tuple[Any, ...]) -> Any:
        return step(link, Jet(point, *rows[:2]), *rows[2:])

    return jax.vmap(one)((jets.first, jets.second, *more))


def _pushed(link: Link, jets: Jet) -> Any:
    return _each_path(link, pushed, jets)


def _sloped(link: Link, jets: Jet) -> Any:
    return _each_path(link, sloped, jets)


def _pulled(link: Link, rows: tuple[Jet, tuple[Moving, Moving]]) -> Any:
    jets, (gradients, changes) = rows
    gradient = jax.tree.map(lambda x: x[0], gradients)
    return _each_path(
        link, lambda f, jet, change: pulled(f, jet, (gradient, change)), jets, changes
    )


def _gradients(shared: tuple[_Values, Array], jets: Jet) -> Any:
    """Of the value of some holdings of a part."""
    part, holdings = shared
    return _each_path(part, partial(pulled, gradient=([holdings], [0 * holdings])), jets)


def _combined(held: Netted | Itemised, parts: tuple[Jet, ...]) -> Array:
    """The parts' derivatives summed into the portfolios', in the shape `(moves, 2, portfolios)`."""
    terms = [jnp.stack([*part.first, *part.second], axis=1) for part in parts]
    if isinstance(held, Itemised):
        return jax.vmap(jax.vmap(held.combine))(jnp.concatenate(terms, axis=-1))
    coupons, *options = terms
    if not options:
        return coupons
    return coupons + jnp.concatenate(options, axis=-1) @ held.holdings[:, len(held.pricers[0]) :].T
