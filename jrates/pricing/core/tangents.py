"""The derivatives of a stage's inputs in some risk factors, for a push-forward through it.

The factors are numbered, as the columns of a Jacobian. A stage depends on few of them, so only
those columns are made, a block at a time.
"""

from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from jrates.arrays import Floats, Ints
from jrates.market.reader import reader_of
from jrates.market.state import MarketState
from jrates.numerics.programs import stages
from jrates.pricing.core.market_stage import CurveRequest, MarketStage, StageInputs

DIRECTIONS_AT_ONCE = 32


class SparseColumns(NamedTuple):
    """The derivatives of a pytree in the factors that move it."""

    columns: Ints
    """The numbers of those factors, ascending, `[n_columns]`."""
    slopes: Any
    """The pytree, on the host, with a last axis of `n_columns` on each array."""


class Tangents:
    """The Jacobian of a stage's inputs. It is zero until something is added to it."""

    def __init__(self, stage: MarketStage, inputs: StageInputs) -> None:
        self.stage, self.inputs = stage, inputs
        self.surfaces: dict[str, SparseColumns] = {}
        self.own_columns: Ints = np.empty(0, int)
        """The column of each element of `inputs.own[0]`, if those are factors."""
        self._logs: list[tuple[CurveRequest, int, Floats]] = []
        self._spots: dict[str, int] = {}

    def add_logs(self, request: CurveRequest, first_column: int, slopes: Floats) -> None:
        """Add the derivatives of one request, `[n_days, n]`, in `n` factors that are adjacent."""
        self._logs.append((request, first_column, slopes))

    def add_parameters(self, market: MarketState) -> None:
        """Add the derivatives in the market's parameters, which are the first factors."""
        first = market.parameter_places
        for request in self.stage.requests:
            slopes = reader_of(market.curves[request.curve]).slopes(request.days)
            self.add_logs(request, first[request.curve], slopes)
        self._spots = {pair: first[pair] for pair in self.stage.pairs}

    @cached_property
    def columns(self) -> Ints:
        """The factors that move any input, ascending. Nothing may be added after this is read."""
        parts: list[Ints] = [first + np.arange(slopes.shape[1]) for _, first, slopes in self._logs]
        parts += [jacobian.columns for jacobian in self.surfaces.values()]
        return np.unique(
            np.concatenate([*parts, self.own_columns, np.fromiter(self._spots.values(), int)])
        )

    def block(self, start: int, width: int) -> StageInputs:
        """Return the inputs' tangents along `columns[start : start + width]`, padded with zeros."""
        columns = self.columns[start : start + width]
        block: StageInputs = jax.tree.map(lambda x: np.zeros((*x.shape, width)), self.inputs)
        for request, first, slopes in self._logs:
            low, high = np.searchsorted(columns, [first, first + slopes.shape[1]])
            if high > low:
                chosen = slopes[:, columns[low] - first :][:, : high - low]
                block.logs[request.vector][request.rows, low:high] = chosen
        for pair, column in self._spots.items():
            block.log_spots[pair][: len(columns)] = columns == column
        for name, jacobian in self.surfaces.items():
            _, ours, theirs = np.intersect1d(
                columns, jacobian.columns, assume_unique=True, return_indices=True
            )
            for whole, part in zip(
                *map(jax.tree.leaves, (block.surfaces[name], jacobian.slopes)), strict=True
            ):
                whole[..., ours] = part[..., theirs]
        if len(self.own_columns):
            block.own[0][:, : len(columns)] = self.own_columns[:, None] == columns
        return block

    def pushed(self) -> tuple[Any, SparseColumns]:
        """Return the stage's outputs and their Jacobian, on the host."""
        stage, count, blocks = self.stage, len(self.columns), []
        for start in range(0, max(count, 1), DIRECTIONS_AT_ONCE):
            tangents = self.block(start, DIRECTIONS_AT_ONCE)
            outputs, slopes = stages.push_forward(
                stage.function, self.inputs, tangents, effort=stage.effort
            )
            blocks.append(slopes)
        outputs, blocks = jax.device_get((outputs, blocks))
        slopes = jax.tree.map(lambda *x: np.concatenate(x, axis=-1)[..., :count], *blocks)
        return outputs, SparseColumns(self.columns, slopes)
