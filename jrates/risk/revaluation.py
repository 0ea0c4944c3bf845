"""Values under moves of the quotes: in full, or to second order."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.calibration.market import MarketProblem, Status
from jrates.numerics.batches import Progress, map_chunks
from jrates.pricing.netting import Netted
from jrates.pricing.positions import Itemised

_SCENARIOS_AT_ONCE, _DIRECTIONS_AT_ONCE = 32, 8


class Position(NamedTuple):
    """Some portfolios, and the market that they stand in."""

    portfolios: Netted | Itemised
    problem: MarketProblem
    quotes: Array
    inverse_jacobian: Array

    def values(self, move: Array) -> Array:
        return self.portfolios.values(self.problem.solve(self.quotes + move)[0])


def revalue(
    position: Position, moves: Floats, progress: Progress | None = None
) -> tuple[Floats, Status]:
    """The change in value for each row of `moves`, the market being solved again.

    The base Jacobian serves as a chord. Rows that it does not settle get Newton's method. A quote
    that the base market leaves out counts as used.
    """
    order = np.argsort(np.abs(moves).sum(axis=1))  # a chunk takes as long as its largest move
    rows = np.concatenate([np.zeros_like(moves[:1]), moves[order]])
    back = np.argsort(order) + 1
    shown = progress and (lambda done, _: progress(done - 1, len(moves)))
    values, status = map_chunks(_by_chord, position, rows, _SCENARIOS_AT_ONCE, shown)
    if len(again := np.flatnonzero(~status.converged)):
        found = map_chunks(_by_newton, position, rows[again], 1)
        for whole, part in zip((values, *status), (found[0], *found[1]), strict=True):
            whole[again] = part
    status = status._replace(used=status.used | ~status.used[:1])
    return values[back] - values[:1], Status(*(x[back] for x in status))


def expand(
    position: Position, moves: Floats, progress: Progress | None = None
) -> tuple[Floats, Floats]:
    """For each row of `moves`, the first and the second derivative of value along it."""
    first, second = map_chunks(_along, position, moves, _DIRECTIONS_AT_ONCE, progress)
    return first, second


def hessian_rows(position: Position, moves: Floats) -> Floats:
    """For one netted portfolio, the Hessian in the quotes times each row of `moves`."""
    return map_chunks(_hessian_times, position, moves, 2 * _DIRECTIONS_AT_ONCE)


def _revalued(position: Position, moves: Array, chord: Array | None) -> tuple[Array, Status]:
    def one(move: Array) -> tuple[Array, Status]:
        state, status = position.problem.solve(position.quotes + move, chord)
        return position.portfolios.values(state), status

    return jax.vmap(one)(moves)


def _by_chord(position: Position, moves: Array) -> tuple[Array, Status]:
    return _revalued(position, moves, position.inverse_jacobian)


_by_newton = partial(_revalued, chord=None)


def _along(position: Position, moves: Array) -> tuple[Array, Array]:
    def one(move: Array) -> tuple[Array, Array]:
        def slope(at: Array) -> Array:
            return jax.jvp(position.values, (at,), (move,))[1]

        return jax.jvp(slope, (jnp.zeros_like(position.quotes),), (move,))

    return jax.vmap(one)(moves)


def _hessian_times(position: Position, moves: Array) -> Array:
    gradient, still = jax.grad(position.values), jnp.zeros_like(position.quotes)
    return jax.vmap(lambda move: jax.jvp(gradient, (still,), (move,))[1])(moves)
