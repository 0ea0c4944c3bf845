"""Laying legs out as arrays: payoffs end to end by kind, and sparse matrices that sum them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Floats, Ints
from jrates.numerics.padding import padded_size
from jrates.numerics.sparse import Sparse
from jrates.pricing.layout import Layout
from jrates.pricing.pricer import Packer, Pricer
from jrates.products.context import Context
from jrates.products.legs import Leg

_PAYOFFS_PER_SLOT = 8
_LEGS_PER_SLOT = 3


class Assembly:
    """Where each leg's payoffs and strips lie in a book's arrays.

    The first kind of payoff in `packers` always has a pricer, even if that is empty.
    """

    def __init__(
        self, legs: Sequence[Leg], packers: Mapping[type, Packer], context: Context, layout: Layout
    ) -> None:
        self.legs, self._layout = legs, layout
        kinds = list(packers)
        alike: dict[tuple[int, tuple[str, ...]], list[int]] = {(0, ()): []}
        for k, leg in enumerate(legs):
            payoffs = leg.strips.payoffs
            alike.setdefault((kinds.index(type(payoffs)), payoffs.variant), []).append(k)

        self.first_payoff = [0] * len(legs)
        pricers: list[Pricer] = []
        for (kind, _), ours in sorted(alike.items()):
            offset = sum(map(len, pricers))
            for k in ours:
                self.first_payoff[k] = offset
                offset += len(legs[k].strips.payoffs)
            tables = [legs[k].strips.payoffs for k in ours]
            pricers.append(packers[kinds[kind]](tables, context, layout))
        self.pricers = tuple(pricers)
        self.payoff_count = sum(map(len, pricers))

        # Strip 0 is empty. Padding points to it, and so never picks up a trade's NaN.
        self._first_strip = np.cumsum([1, *(leg.strips.count for leg in legs)])
        owner = _joined(leg.strips.owner + self._first_strip[k] for k, leg in enumerate(legs))
        member = _joined(leg.strips.member + self.first_payoff[k] for k, leg in enumerate(legs))
        self.strips = Sparse.from_entries(
            owner,
            member,
            _joined(leg.strips.weight for leg in legs),
            height=padded_size(int(self._first_strip[-1]), layout.strips),
            width=_PAYOFFS_PER_SLOT,
            least_slots=layout.slots,
        )

    def holdings(
        self, weight: Callable[[Leg], Floats | float | None], row_of_trade: Ints, rows: int
    ) -> Sparse:
        """The matrix that sums strips into rows, each leg counting with its `weight`, if any."""
        held = [(k, leg, w) for k, leg in enumerate(self.legs) if (w := weight(leg)) is not None]
        height = padded_size(rows, self._layout.trades)
        return Sparse.from_entries(
            _joined(row_of_trade[leg.trade] for _, leg, _ in held),
            _joined(leg.strip + self._first_strip[k] for k, leg, _ in held),
            _joined(np.broadcast_to(w, len(leg.trade)) for _, leg, w in held),
            height=height,
            width=_LEGS_PER_SLOT,
            least_slots=height,
        )


def _joined(parts: Iterable[NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate([np.empty(0, np.int64), *parts])
