"""Rate quotes, each the par rate of a trade."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jrates.arrays import Bools, Floats, Texts
from jrates.dates import DayCount
from jrates.products.trades import Trades


class Instrument(NamedTuple):
    """A kind of quote: the product whose par rate it is, and how its terms differ."""

    product: str
    overrides: Mapping[str, Any] = {}
    from_asof: bool = False
    """A point of the curve itself: a continuously compounded rate from `asof`."""


_CURVE_POINT = Instrument(
    "deposit",
    {
        "calendar": "None",
        "spot_lag": 0,
        "float_day_count": DayCount.ACT_365F,
        "end_of_month": False,
    },
    from_asof=True,
)

INSTRUMENTS: dict[str, Instrument] = {
    "deposit": Instrument("deposit"),
    "fra": Instrument("fra"),
    "ois": Instrument("swap"),
    "irs": Instrument("swap"),
    "zero": _CURVE_POINT,
    "discount": _CURVE_POINT,
}


@dataclass(frozen=True, eq=False)
class RateQuotes:
    """A table of quotes: the trades that they price, and the numbers as they are `quoted`."""

    trades: Trades
    instrument: Texts
    quoted: Floats

    @property
    def from_asof(self) -> Bools:
        return np.array([INSTRUMENTS[name].from_asof for name in self.instrument], bool)

    def to_rates(self, times: Floats) -> Floats:
        """Every quote as a rate, so that a basis point means the same in each."""
        factor = self.instrument == "discount"
        return np.where(factor, -np.log(np.where(factor, self.quoted, 1.0)) / times, self.quoted)

    def from_rates(self, rates: Floats, times: Floats) -> Floats:
        """Rates back in the terms in which they were quoted."""
        return np.where(self.instrument == "discount", np.exp(-rates * times), rates)
