"""Vol quotes, each of a swaption, a cap or a floor."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Bools, Floats, Texts
from jrates.errors import Faults
from jrates.products.booking.reference_data import surface_name
from jrates.products.booking.trades import Trades

VOL_INSTRUMENTS = ("swaption", "cap", "floor")
VOL_TYPES = ("normal", "lognormal", "shifted", "premium")


@dataclass(frozen=True, eq=False)
class VolQuotes:
    """A table of quotes, and the options that they are quotes of."""

    trades: Trades
    index: Texts
    """The name of the index that each option is on."""
    instrument: Texts
    expiry_label: Texts
    tenor_label: Texts
    strike: Floats
    relative: Bools
    """The strike is an offset from the forward."""
    vol_type: Texts
    shift: Floats
    quoted: Floats

    @staticmethod
    def none() -> VolQuotes:
        rows, texts, zeros = np.empty(0, int), np.empty(0, object), np.empty(0)
        trades = Trades.of_unit_notional(Faults("vols", rows, texts), (), rows)
        return VolQuotes(
            trades=trades,
            index=texts,
            instrument=texts,
            expiry_label=texts,
            tenor_label=texts,
            strike=zeros,
            relative=zeros > 0,
            vol_type=texts,
            shift=zeros,
            quoted=zeros,
        )

    def __len__(self) -> int:
        return len(self.quoted)

    def __getitem__(self, rows: NDArray[Any]) -> VolQuotes:
        return VolQuotes(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def surface(self) -> Texts:
        kinds = np.where(self.instrument == "swaption", "swaption", "cap").tolist()
        return np.array(list(map(surface_name, kinds, self.index)), object)

    def labels(self) -> dict[str, Texts]:
        """The columns that name each quote in a table."""
        strikes = [
            f"ATM{strike * 1e4:+g}bp".removesuffix("+0bp") if relative else f"{strike * 100:g}%"
            for strike, relative in zip(self.strike + 0.0, self.relative, strict=True)
        ]
        names = {"quote_id": self.trades.id, "surface": self.surface, "expiry": self.expiry_label}
        return names | {"tenor": self.tenor_label, "strike": np.array(strikes, object)}

    @property
    def at_the_money(self) -> Bools:
        return self.relative & (self.strike == 0)

    @property
    def lognormal(self) -> Bools:
        return np.isin(self.vol_type, ("lognormal", "shifted"))

    @property
    def unit(self) -> Floats:
        """The move that vega is given for: a point of lognormal vol, or else a basis point."""
        return np.where(self.lognormal, 1e-2, 1e-4)
