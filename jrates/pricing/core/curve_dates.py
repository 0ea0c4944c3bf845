"""The distinct dates at which payoffs read each curve, so that each is interpolated once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Dates, Ints
from jrates.market.state import MarketState
from jrates.numerics.programs.padding import padded_size


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CurveDates:
    """A row of day numbers for each curve."""

    days: Array
    curves: tuple[str, ...] = field(metadata={"static": True})

    @staticmethod
    def collect(
        readings: Sequence[tuple[str, Dates]],
        curves: tuple[str, ...],
        asof: np.datetime64,
        least: int,
    ) -> tuple[CurveDates, list[Ints]]:
        """Gather the dates read on each curve, and say where in `discounts` each landed."""
        curves = (*curves, *sorted({curve for curve, _ in readings} - set(curves)))
        where = [
            (curves.index(curve), (dates - asof).astype(np.int64)) for curve, dates in readings
        ]
        first = min((int(days.min(initial=0)) for _, days in where), default=0)
        last = max((int(days.max(initial=0)) for _, days in where), default=0)
        used = np.zeros((len(curves), last - first + 1), bool)
        for row, days in where:
            used[row, days - first] = True

        width = padded_size(int(used.sum(axis=1).max()), least, steps=4)
        place = np.cumsum(used, axis=1) - 1 + width * np.arange(len(curves))[:, None]
        table = np.full((len(curves), width), float(asof.astype(np.int64)))
        table.flat[place[used]] += used.nonzero()[1] + first
        places = [place[row, days - first].astype(np.int32) for row, days in where]
        return CurveDates(jax.device_put(table), curves), list(places)

    def discounts(self, market: MarketState) -> Array:
        return jnp.exp(market.log_discounts(self.curves, self.days).ravel())
