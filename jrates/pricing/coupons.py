"""The value of fixed, floating and FRA coupons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jrates.market.state import MarketState
from jrates.numerics.indexing import take
from jrates.numerics.padding import pad, padded_size
from jrates.pricing.curve_dates import CurveDates
from jrates.pricing.layout import Layout
from jrates.products.context import Context
from jrates.products.coupons import Coupons
from jrates.products.observations import no_rates


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CouponPricer:
    """`Coupons` as padded arrays. `payment`, `start` and `end` are places in `dates`."""

    dates: CurveDates
    payment: Array
    start: Array
    end: Array
    known: Array
    slope: Array
    fixed: Array
    floating: Array
    deflator: Array

    @staticmethod
    def pack(tables: Sequence[Coupons], context: Context, layout: Layout) -> CouponPricer:
        size = padded_size(sum(map(len, tables)), layout.coupons)

        def column(parts: Sequence[Any], dtype: type) -> NDArray[Any]:
            full = [np.broadcast_to(p, len(t)) for p, t in zip(parts, tables, strict=True)]
            return pad(np.concatenate([np.empty(0, dtype), *full]), size)

        rates = [t.observations or no_rates(len(t), context.asof) for t in tables]
        readings = []
        for table, rate in zip(tables, rates, strict=True):
            forecast = table.forecast_curve or table.discount_curve
            readings.append((table.discount_curve, table.accruals.payment))
            readings += [(forecast, rate.start), (forecast, rate.end)]
        dates, places = CurveDates.collect(readings, context.curves, context.asof, layout.dates)
        columns = (
            *(column(places[k::3], np.int32) for k in range(3)),
            column([rate.known for rate in rates], float),
            column([rate.slope for rate in rates], float),
            column([table.fixed for table in tables], float),
            column([table.floating for table in tables], float),
            column([table.deflator for table in tables], float),
        )
        return CouponPricer(dates, *jax.device_put(columns))

    def __len__(self) -> int:
        return len(self.payment)

    def values(self, market: MarketState) -> Array:
        return self.values_at(self.dates.discounts(market))

    def values_at(self, factors: Array) -> Array:
        """From the discount factors of `dates`."""
        rate = self._rate(factors)
        amount = (self.fixed + self.floating * rate) / (1 + self.deflator * rate)
        return amount * take(factors, self.payment)

    def details(self, market: MarketState) -> dict[str, Array]:
        factors = self.dates.discounts(market)
        rate = self._rate(factors)
        return {
            "index_rate": rate,
            "rate": jnp.where(self.floating == 0, 1.0, rate),
            "discount_factor": take(factors, self.payment),
        }

    def _rate(self, factors: Array) -> Array:
        start, end = take(factors, self.start), take(factors, self.end)
        return self.known + self.slope * (start - end) / end
