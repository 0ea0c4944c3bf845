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
from jrates.numerics.programs.indexing import to_device
from jrates.pricing.core.positions import Itemised
from jrates.pricing.netting import Netted

_SCENARIOS_AT_ONCE = 32
_WHAT = "the revaluation of the book"
_Levels = tuple[Array, dict[str, Array]]
"""The portfolios' values, and the log spot rate of each pair."""


class Position(NamedTuple):
    """Some portfolios, and the market that they stand in."""

    portfolios: Netted | Itemised
    problem: MarketProblem
    """The calibration of the curves, and of the surfaces that the portfolios need."""
    quotes: Array
    """The market's quotes before any move, `[n_quotes]`."""
    inverse_jacobian: Array
    """The inverse Jacobian of the curves' equations at those quotes, `[n_nodes, n_nodes]`."""

    @staticmethod
    def in_market(
        portfolios: Netted | Itemised, market: CalibratedMarket, surfaces: Sequence[str]
    ) -> "Position":
        """Return the position of portfolios that need these surfaces."""
        quotes, problem = to_device(market.quotes), market.problem(surfaces)
        return Position(portfolios, problem, quotes, market.solved.inverse_jacobian)


class Change(NamedTuple):
    """A change, or a derivative, for each move of the quotes."""

    values: Floats
    """The change in each portfolio's value, `[n_moves, n_portfolios]`."""
    log_spots: dict[str, Floats]
    """The change in each pair's log spot rate, `[n_moves]`."""


def revalue(
    position: Position, moves: Floats, progress: Progress | None = None
) -> tuple[Change, Status]:
    """Return the change in value for each of `moves`, `[n_moves, n_quotes]`, and each status.

    The market is solved again by the chord method, which keeps the base Jacobian for every step.
    Moves that this does not settle get Newton's method. `Status.used` is false only for a vol quote
    that the move itself puts beyond its model's reach.
    """
    order = np.argsort(np.abs(moves).sum(axis=1))  # a chunk takes as long as its largest move
    rows = np.concatenate([np.zeros_like(moves[:1]), moves[order]])  # The base market comes first.
    row_of_move = np.argsort(order) + 1
    report = progress and (lambda done, _: progress(done - 1, len(moves)))
    levels, status = map_chunks(
        _by_chord, position, rows, size=_SCENARIOS_AT_ONCE, what=_WHAT, progress=report
    )
    if len(failed := np.flatnonzero(~status.succeeded)):
        retried = map_chunks(_by_newton, position, rows[failed], size=1, what=_WHAT)
        leaves = jax.tree.leaves((levels, status))
        for whole, part in zip(leaves, jax.tree.leaves(retried), strict=True):
            whole[failed] = part
    status = status._replace(used=status.used | ~status.used[:1])
    values, log_spots = jax.tree.map(lambda x: x[row_of_move] - x[:1], levels)
    return Change(values, log_spots), jax.tree.map(lambda x: x[row_of_move], status)


def _revalued(position: Position, moves: Array, chord: Array | None) -> tuple[_Levels, Status]:
    """Return the values and log spot rates after each of a chunk of moves, and each status."""

    def one(move: Array) -> tuple[_Levels, Status]:
        state, status = position.problem.solve(position.quotes + move, chord)
        return (position.portfolios.values(state), state.log_spots), status

    return jax.vmap(one)(moves)


def _by_chord(position: Position, moves: Array) -> tuple[_Levels, Status]:
    return _revalued(position, moves, position.inverse_jacobian)


def _by_newton(position: Position, moves: Array) -> tuple[_Levels, Status]:
    return _revalued(position, moves, chord=None)
