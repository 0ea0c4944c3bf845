"""Laying legs out as arrays: payoffs end to end by kind, and sparse matrices that sum them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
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

PAYOFFS_PER_SLOT = 8
LEGS_PER_SLOT = 3
_Entries = tuple[Ints, Ints, Floats]
"""The rows, the columns and the weights of some entries of a sparse matrix."""


class Assembly:
    """Where each leg's payoffs and unit legs lie in a book's arrays.

    The first kind of payoff in `packers` always has a pricer, even if that is empty.

    Attributes:
        pricers: one for each kind of payoff and `pricer_key`. Their payoffs lie end to end.
        legs_of_pricer: the places in `legs` of the legs of each.
        first_payoff: the place among all the payoffs at which each leg's begin.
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
            alike.setdefault((kinds.index(type(payoffs)), payoffs.pricer_key), []).append(k)

        self.first_payoff = [0] * len(legs)
        self.legs_of_pricer = [places for _, places in sorted(alike.items())]
        pricers: list[Pricer] = []
        for (kind, _), places in sorted(alike.items()):
            offset = sum(map(len, pricers))
            for k in places:
                self.first_payoff[k] = offset
                offset += len(legs[k].unit_legs.payoffs)
            tables = [legs[k].unit_legs.payoffs for k in places]
            pricers.append(packers[kinds[kind]](tables, reference, sizes))
        self.pricers = tuple(pricers)
        self.payoff_count = sum(map(len, pricers))
        # Unit leg 0 is empty. Padding points to it, and so never picks up a trade's NaN.
        self._first_unit_leg = np.cumsum([1, *(leg.unit_legs.count for leg in legs)])

    @cached_property
    def unit_legs(self) -> Sparse:
        """The matrix that sums the payoffs into the unit legs."""
        firsts = zip(self.legs, self._first_unit_leg, self.first_payoff, strict=False)
        entries = [
            (leg.unit_legs.row + row, leg.unit_legs.payoff + payoff, leg.unit_legs.weight)
            for leg, row, payoff in firsts
        ]
        height = padded_size(int(self._first_unit_leg[-1]), self._sizes.unit_legs)
        return sparse_sum(entries, height, PAYOFFS_PER_SLOT, self._sizes.slots)

    def holdings(
        self, weight: Callable[[Leg], Floats | float | None], row_of_trade: Ints, rows: int
    ) -> Sparse:
        """Return the matrix that sums unit legs into rows, each leg with its `weight`, if any."""
        entries = [
            (row_of_trade[leg.trade], leg.unit_leg + first, np.broadcast_to(held, len(leg.trade)))
            for leg, first in zip(self.legs, self._first_unit_leg, strict=False)
            if (held := weight(leg)) is not None
        ]
        height = padded_size(rows, self._sizes.trades)
        return sparse_sum(entries, height, LEGS_PER_SLOT, height)


def sparse_sum(
    entries: Sequence[_Entries], height: int, width: int, least_slots: int, steps: int = 1
) -> Sparse:
    """Return the matrix of several runs of entries, with `width` of them to a slot."""
    rows, columns, weights = (_joined(part[k] for part in entries) for k in range(3))
    return Sparse.from_entries(
        rows, columns, weights, height=height, width=width, least_slots=least_slots, steps=steps
    )


def _joined(parts: Iterable[NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate([np.empty(0, np.int64), *parts])
