"""The value of options on rate futures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.market.curve import years_between
from jrates.market.state import MarketState
from jrates.market.surface import Options
from jrates.models.vanilla.american import american_price
from jrates.models.vanilla.bachelier import bachelier_price
from jrates.numerics.programs.indexing import on_device, take
from jrates.numerics.programs.padding import pad_with_first, padded_size
from jrates.pricing.core.curve_dates import CurveDates
from jrates.pricing.core.normal_vols import normal_vols
from jrates.pricing.core.sizes import QUOTES, MinimumSizes
from jrates.pricing.payoffs.swaptions import SwapRates
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.options.future_option import FutureOptions


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FutureOptionPricer:
    """`FutureOptions` as padded arrays. The vol is that of the caplet on the future's own rate."""

    what: ClassVar[str] = "futures options"
    costly: ClassVar[bool] = False

    futures: SwapRates
    dates: CurveDates
    expiry: Array
    time: Array
    fixing: Array
    strike: Array
    sign: Array
    parameters: dict[str, Array]
    surface: str = field(metadata={"static": True})
    exercise: str = field(metadata={"static": True})

    @staticmethod
    def pack(
        tables: Sequence[FutureOptions], reference: ReferenceData, sizes: MinimumSizes
    ) -> FutureOptionPricer:
        size = padded_size(sum(map(len, tables)), sizes.swaptions // 4)
        readings = [(t.discount_curve, np.maximum(t.expiry, reference.asof)) for t in tables]
        dates, places = CurveDates.collect(readings, reference.asof, size)
        columns = (
            places,
            [np.maximum(years_between(reference.asof, t.expiry), 0) for t in tables],
            [years_between(reference.asof, t.fixing) for t in tables],
            *([getattr(t, name) for t in tables] for name in ("strike", "sign", "vol")),
        )
        expiry, time, fixing, strike, sign, vol = (
            pad_with_first(np.concatenate(parts), size) for parts in columns
        )
        futures = SwapRates.pack(tables, size, reference, QUOTES)
        return on_device(
            FutureOptionPricer,
            futures=futures,
            dates=dates,
            expiry=expiry,
            time=time,
            fixing=fixing,
            strike=strike,
            sign=sign,
            parameters={"vol": vol},
            surface=tables[0].surface,
            exercise=tables[0].exercise,
        )

    def __len__(self) -> int:
        return len(self.strike)

    def values(self, market: MarketState) -> Array:
        size = self.futures.underlying(market, len(self)).annuity
        found = self.details(market)
        terms = (found["index_rate"], self.strike, self.time, found["vol"])
        discount = found["discount_factor"]
        if self.exercise != "american":
            return size * discount * bachelier_price(*terms, self.sign)
        rate = -jnp.log(discount) / jnp.where(self.time > 0, self.time, 1.0)
        return size * american_price(*terms, rate, self.sign)

    def gains(self, market: MarketState) -> Array:
        """The margin that exercising each on its futures rate would bring."""
        forward, size, _ = self.futures.underlying(market, len(self))
        return size * self.sign * (forward - self.strike)

    def details(self, market: MarketState) -> dict[str, Array]:
        forward, size, _ = self.futures.underlying(market, len(self))
        forward, vol = jnp.where(size > 0, forward, forward[0]), self.parameters["vol"]
        if self.surface:
            options = Options(forward, self.strike, self.fixing, self.time, 0 * forward)
            vol = normal_vols(market.surface(self.surface), options)
        discount = take(self.dates.discounts(market), self.expiry)
        return {
            "index_rate": forward,
            "rate": self.strike,
            "discount_factor": jnp.ones_like(discount) if self.exercise == "margined" else discount,
            "vol": vol,
        }
