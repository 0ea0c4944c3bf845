"""The value of American, European and margined options on rate futures, at a normal vol."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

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
from jrates.pricing.payoffs.swap_rates import SwapRates, Underlying
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.options.future_option import FutureOptions


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FutureOptionPricer:
    """`FutureOptions` as arrays `[n_options]`.

    The vol is that of the caplet on the future's own rate, unless each option has its own.
    """

    what: ClassVar[str] = "futures options"
    costly: ClassVar[bool] = False

    futures: SwapRates
    """The futures, each as a swap whose annuity is its value per unit of rate."""
    dates: CurveDates
    expiry: Array
    """The place of each expiry."""
    time: Array
    """The years to expiry, or zero after it."""
    fixing: Array
    """The years until each future's rate is known in full."""
    strike: Array
    """The strike, as a rate."""
    sign: Array
    """+1 for a call on the rate, which is a put on the price."""
    parameters: dict[str, Array]
    """Each option's own normal `vol`, which serves if `surface` is empty."""
    surface: str = field(metadata={"static": True})
    exercise: str = field(metadata={"static": True})
    """`american`, `european` or `margined`."""

    @staticmethod
    def pack(
        tables: Sequence[FutureOptions], reference: ReferenceData, sizes: MinimumSizes
    ) -> FutureOptionPricer:
        """Return the pricer of some tables of one exercise style. Its padding has no future."""
        size = padded_size(sum(map(len, tables)), sizes.swaptions // 4)
        asof = reference.asof
        lookups = [(t.discount_curve, np.maximum(t.expiry, asof)) for t in tables]
        dates, places = CurveDates.collect(lookups, asof, size)

        def column(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
            return pad_with_first(np.concatenate(parts), size)

        return on_device(
            FutureOptionPricer,
            futures=SwapRates.pack(tables, size, reference, QUOTES),
            dates=dates,
            expiry=column(places),
            time=column([np.maximum(years_between(asof, t.expiry), 0) for t in tables]),
            fixing=column([years_between(asof, t.fixing) for t in tables]),
            strike=column([t.strike for t in tables]),
            sign=column([t.sign for t in tables]),
            parameters={"vol": column([t.vol for t in tables])},
            surface=tables[0].surface,
            exercise=tables[0].exercise,
        )

    def __len__(self) -> int:
        return len(self.strike)

    def values(self, market: MarketState) -> Array:
        """Return each option's value: Bachelier's, with early exercise if it is American."""
        futures = self.futures.underlying(market, len(self))
        size, details = futures.annuity, self._details(market, futures)
        forward, vol, discount = details["index_rate"], details["vol"], details["discount_factor"]
        if self.exercise != "american":
            return (
                size * discount * bachelier_price(forward, self.strike, self.time, vol, self.sign)
            )
        rate = -jnp.log(discount) / jnp.where(self.time > 0, self.time, 1.0)
        return size * american_price(forward, self.strike, self.time, vol, rate, self.sign)

    def gains(self, market: MarketState) -> Array:
        """Return the margin that exercising each on its futures rate would bring."""
        forward, size, _ = self.futures.underlying(market, len(self))
        return size * self.sign * (forward - self.strike)

    def details(self, market: MarketState) -> dict[str, Array]:
        """Return each futures rate, strike, normal vol and discount factor (1 if margined)."""
        return self._details(market, self.futures.underlying(market, len(self)))

    def _details(self, market: MarketState, futures: Underlying) -> dict[str, Array]:
        forward, size, _ = futures
        # Padding reads the vols at the first future's rate, so that it has no NaN of its own.
        forward, vol = jnp.where(size > 0, forward, forward[0]), self.parameters["vol"]
        if self.surface:
            options = Options(
                forward=forward,
                strike=self.strike,
                expiry=self.fixing,
                time=self.time,
                length=0 * forward,
            )
            vol = normal_vols(market.vol_surface(self.surface), options)
        discount = take(self.dates.discounts(market), self.expiry)
        return {
            "index_rate": forward,
            "rate": self.strike,
            "discount_factor": jnp.ones_like(discount) if self.exercise == "margined" else discount,
            "vol": vol,
        }
