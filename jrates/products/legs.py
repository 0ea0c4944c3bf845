"""What every product resolves into.

A book holds far fewer distinct coupons than cash flows, and fewer distinct schedules than trades.
So a product describes its trades in three steps, and nothing is ever valued twice:

    payoffs   each distinct coupon or option, on a notional of one
    strips    each distinct schedule: a sum of payoffs
    legs      each trade's holding of a strip
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats, Ints


class Payoffs(Protocol):
    """A table of unit payoffs of one kind."""

    def __len__(self) -> int: ...

    @property
    def last_date(self) -> Dates:
        """The latest date that each payoff pays on or forecasts to."""

    @property
    def accrued(self) -> Floats:
        """The interest that each has earned so far."""

    @property
    def variant(self) -> tuple[str, ...]:
        """Tables of one kind share a pricer if they agree in this, such as the vols they read."""

    def facts(self) -> dict[str, NDArray[Any]]:
        """The columns of the cash-flow table that do not depend on the quotes."""


@dataclass(frozen=True)
class Strips:
    """Sums of payoffs: strip `owner[k]`, ascending, holds payoff `member[k]`."""

    payoffs: Payoffs
    owner: Ints
    member: Ints
    count: int

    def spread_out(self, strip: Ints) -> tuple[Ints, Ints]:
        """Every payoff of each of the strips `strip`: which of them it is in, and the payoff."""
        sizes = np.bincount(self.owner, minlength=self.count)
        counts = sizes[strip]
        holder = np.repeat(np.arange(len(strip)), counts)
        offsets = (np.cumsum(sizes) - sizes)[strip] - (np.cumsum(counts) - counts)
        return holder, self.member[np.arange(len(holder)) + offsets[holder]]


@dataclass(frozen=True)
class Leg:
    """One leg of each of some trades: trade `trade[k]` holds strip `strip[k]`.

    A trade's value is the sum over its legs of `notional * rate` times the strip's value. Its par
    rate is the like sum with the weights `floating`, over that with the weights `annuity`.
    """

    name: str
    strips: Strips
    trade: Ints
    strip: Ints
    notional: Floats | None
    """Positive to receive. None for a leg that only defines the par rate."""
    rate: Floats | float = 1.0
    floating: Floats | float | None = None
    annuity: Floats | float | None = None

    @property
    def weight(self) -> Floats | None:
        """How much of the strip's value is the trade's."""
        return None if self.notional is None else self.notional * self.rate


def distinct(*columns: NDArray[Any]) -> tuple[Ints, Ints]:
    """Find the distinct rows of some columns.

    Returns:
        The position of one example of each distinct row, and each row's place among those.
    """
    key = np.zeros(len(columns[0]), np.int64)
    if not len(key):
        return key, key
    room = 1
    for column in columns:
        values = pd.factorize(column)[0] if column.dtype.kind in "fO" else column.astype(np.int64)
        low, high = int(values.min()), int(values.max())
        if room * (high - low + 1) >= 2**62:
            key, room = pd.factorize(key)[0], len(key)
        key, room = key * (high - low + 1) + (values - low), room * (high - low + 1)
    codes, found = pd.factorize(key)
    example = np.empty(len(found), np.int64)
    example[codes] = np.arange(len(key))
    return example, codes
