"""Laying legs out as arrays: payoffs end to end by kind, and sparse matrices that sum them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Floats, Ints
from jrates.numerics.programs.padding import padded_size
from jrates.numerics.programs.sparse import Sparse
from jrates.pricing.core.pricer import Packer, Pricer
from jrates.pricing.core.sizes import MinimumSizes
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.legs import Leg

_PAYOFFS_PER_SLOT = 8
_LEGS_PER_SLOT = 3
_Entries = tuple[Ints, Ints, Floats]


class Assembly:
    """Where each leg's payoffs and strips lie in a book's arrays.

    The first kind of payoff in `packers` always has a pricer, even if that is empty.
    """

    def __init__(
        self,
        legs: Sequence[Leg],
        packers: Mapping[type, Packer],
        reference: ReferenceData,
        sizes: MinimumSizes,
    ) -> None:
        self.legs, self._sizes = legs, sizes
        kinds = list(packers)
        alike: dict[tuple[int, tuple[str, ...]], list[int]] = {(0, ()): []}
        for k, leg in enumerate(legs):
            payoffs = leg.unit_legs.payoffs
            alike.setdefault((kinds.index(type(payoffs)), payoffs.batch_key), []).append(k)

        self.first_payoff = [0] * len(legs)
        pricers: list[Pricer] = []
        for (kind, _), ours in sorted(alike.items()):
            offset = sum(map(len, pricers))
            for k in ours:
                self.first_payoff[k] = offset
                offset += len(legs[k].unit_legs.payoffs)
            tables = [legs[k].unit_legs.payoffs for k in ours]
            pricers.append(packers[kinds[kind]](tables, reference, sizes))
        self.pricers = tuple(pricers)
        self.payoff_count = sum(map(len, pricers))

        # Strip 0 is empty. Padding points to it, and so never picks up a trade's NaN.
        self._first_unit_leg = np.cumsum([1, *(leg.unit_legs.count for leg in legs)])
        entries = [
            (leg.unit_legs.row + unit_leg, leg.unit_legs.payoff + payoff, leg.unit_legs.weight)
            for leg, unit_leg, payoff in zip(
                legs, self._first_unit_leg, self.first_payoff, strict=False
            )
        ]
        self.unit_legs = self._sum_of_payoffs(entries, int(self._first_unit_leg[-1]))

    def holdings(
        self, weight: Callable[[Leg], Floats | float | None], row_of_trade: Ints, rows: int
    ) -> Sparse:
        """The matrix that sums strips into rows, each leg counting with its `weight`, if any."""
        entries = [
            (row_of_trade[leg.trade], leg.unit_leg + first, np.broadcast_to(held, len(leg.trade)))
            for leg, first in zip(self.legs, self._first_unit_leg, strict=False)
            if (held := weight(leg)) is not None
        ]
        return self._sum_of_unit_legs(entries, rows)

    def part(self, row_of_trade: Ints, rows: int) -> tuple[Sparse, Sparse]:
        """The strips and holdings of the trades whose rows are from 0 up to `rows`, alone."""
        inside, count = (row_of_trade >= 0) & (row_of_trade < rows), 1
        unit_legs, holdings = [], []
        for leg, first in zip(self.legs, self.first_payoff, strict=True):
            if leg.notional is None or not len(ours := np.flatnonzero(inside[leg.trade])):
                continue
            used, place = np.unique(leg.unit_leg[ours], return_inverse=True)
            owner, entry = leg.unit_legs.entries(used)
            weight = leg.notional[ours] * np.broadcast_to(leg.rate, len(leg.trade))[ours]
            unit_legs.append(
                (owner + count, leg.unit_legs.payoff[entry] + first, leg.unit_legs.weight[entry])
            )
            holdings.append((row_of_trade[leg.trade[ours]], place + count, weight))
            count += len(used)
        return self._sum_of_payoffs(unit_legs, count), self._sum_of_unit_legs(holdings, rows)

    def _sum_of_payoffs(self, entries: Sequence[_Entries], unit_legs: int) -> Sparse:
        height = padded_size(unit_legs, self._sizes.unit_legs)
        return _matrix(entries, height, _PAYOFFS_PER_SLOT, self._sizes.slots)

    def _sum_of_unit_legs(self, entries: Sequence[_Entries], rows: int) -> Sparse:
        height = padded_size(rows, self._sizes.trades)
        return _matrix(entries, height, _LEGS_PER_SLOT, height)


def _matrix(entries: Sequence[_Entries], height: int, width: int, least: int) -> Sparse:
    rows, columns, weights = (_joined(part[k] for part in entries) for k in range(3))
    return Sparse.from_entries(
        rows, columns, weights, height=height, width=width, least_slots=least
    )


def _joined(parts: Iterable[NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate([np.empty(0, np.int64), *parts])
