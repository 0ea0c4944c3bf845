"""Values under moves of the quotes, by full revaluation."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.calibration.calibrated import CalibratedMarket
from jrates.calibration.market import MarketProblem, Status
from jrates.numerics.programs.batches import Progress, map_chunks
from jrates.pricing.core.positions import Itemised
from jrates.pricing.netting import Netted

_SCENARIOS_AT_ONCE = 32
_WHAT = "the revaluation of the book"
_Levels = tuple[Array, dict[str, Array]]


class Position(NamedTuple):
    """Some portfolios, and the market that they stand in."""

    portfolios: Netted | Itemised
    problem: MarketProblem
    quotes: Array
    inverse_jacobian: Array

    @staticmethod
    def in_market(
        portfolios: Netted | Itemised, market: CalibratedMarket, surfaces: Sequence[str]
    ) -> "Position":
        """Return the position of portfolios that need these surfaces."""
        quotes, problem = jax.device_put(market.quotes), market.problem(surfaces)
        return Position(portfolios, problem, quotes, market.solved.inverse_jacobian)


class Change(NamedTuple):
    """A change, or a derivative, for each move of the quotes."""

    values: Floats
    """In the shape `(moves, portfolios)`."""
    log_spots: dict[str, Floats]
    """By pair, in the shape `(moves,)`."""


def revalue(
    position: Position, moves: Floats, progress: Progress | None = None
) -> tuple[Change, Status]:
    """The change in value for each row of `moves`, the market being solved again.

    The base Jacobian serves as a chord. Rows that it does not settle get Newton's method. A quote
    that the base market leaves out counts as used.
    """
    order = np.argsort(np.abs(moves).sum(axis=1))  # a chunk takes as long as its largest move
    rows = np.concatenate([np.zeros_like(moves[:1]), moves[order]])
    back = np.argsort(order) + 1
    shown = progress and (lambda done, _: progress(done - 1, len(moves)))
    levels, status = map_chunks(
        _by_chord, position, rows, _SCENARIOS_AT_ONCE, what=_WHAT, progress=shown
    )
    if len(again := np.flatnonzero(~status.succeeded)):
        found = map_chunks(_by_newton, position, rows[again], 1, what=_WHAT)
        for whole, part in zip(*map(jax.tree.leaves, ((levels, status), found)), strict=True):
            whole[again] = part
    status = status._replace(used=status.used | ~status.used[:1])
    change = Change(*jax.tree.map(lambda x: x[back] - x[:1], levels))
    return change, Status(*(x[back] for x in status))


def _revalued(position: Position, moves: Array, chord: Array | None) -> tuple[_Levels, Status]:
    def one(move: Array) -> tuple[_Levels, Status]:
        state, status = position.problem.solve(position.quotes + move, chord)
        return (position.portfolios.values(state), state.log_spots), status

    return jax.vmap(one)(moves)


def _by_chord(position: Position, moves: Array) -> tuple[_Levels, Status]:
    return _revalued(position, moves, position.inverse_jacobian)


def _by_newton(position: Position, moves: Array) -> tuple[_Levels, Status]:
    return _revalued(position, moves, chord=None)
