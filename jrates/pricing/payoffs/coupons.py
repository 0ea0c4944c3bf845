"""The value of fixed, floating and FRA coupons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jrates.market.state import MarketState
from jrates.numerics.programs.indexing import on_device, take
from jrates.numerics.programs.padding import pad, padded_size
from jrates.pricing.core.curve_dates import CurveDates
from jrates.pricing.core.sizes import MinimumSizes
from jrates.pricing.payoffs.coupon_rates import Adjustment, Conversion, RateParts, simple_rates
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.coupons import Coupons
from jrates.products.flows.observations import no_rates


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CouponPricer:
    """`Coupons` as padded arrays. `payment`, `start` and `end` are places in `dates`."""

    what: ClassVar[str] = "coupons"
    costly: ClassVar[bool] = False

    dates: CurveDates
    payment: Array
    start: Array
    end: Array
    known: Array
    slope: Array
    fixed: Array
    floating: Array
    deflator: Array
    parts: RateParts | None
    adjustment: Adjustment | None
    conversion: Conversion | None

    @staticmethod
    def pack(
        tables: Sequence[Coupons], reference: ReferenceData, sizes: MinimumSizes
    ) -> CouponPricer:
        size = padded_size(sum(map(len, tables)), sizes.coupons)

        def column(parts: Sequence[Any], dtype: type) -> NDArray[Any]:
            full = [np.broadcast_to(p, len(t)) for p, t in zip(parts, tables, strict=True)]
            return pad(np.concatenate([np.empty(0, dtype), *full]), size)

        rates = [t.observations or no_rates(len(t), reference.asof) for t in tables]
        readings = []
        for table, rate in zip(tables, rates, strict=True):
            forecast = table.forecast_curve or table.discount_curve
            readings.append((table.discount_curve, table.accruals.payment))
            readings += [(forecast, rate.start), (forecast, rate.end)]
        dates, places = CurveDates.collect(readings, reference.asof, sizes.dates)
        return on_device(
            CouponPricer,
            dates,
            *(column(places[k::3], np.int32) for k in range(3)),
            column([rate.known for rate in rates], float),
            column([rate.slope for rate in rates], float),
            column([table.fixed for table in tables], float),
            column([table.floating for table in tables], float),
            column([table.deflator for table in tables], float),
            RateParts.pack(tables, size, reference, sizes),
            Adjustment.pack(tables, size),
            Conversion.pack(tables, size, reference, sizes),
        )

    def __len__(self) -> int:
        return len(self.payment)

    def values(self, market: MarketState) -> Array:
        return self.values_at(market, self.dates.discounts(market))

    def values_at(self, market: MarketState, factors: Array) -> Array:
        """With the discount factors of `dates` in hand."""
        rate = self._rate(market, factors)
        amount = (self.fixed + self.floating * rate) / (1 + self.deflator * rate)
        if self.conversion is not None:
            amount *= self.conversion.factors(market)
        return amount * take(factors, self.payment)

    def details(self, market: MarketState) -> dict[str, Array]:
        factors = self.dates.discounts(market)
        rate = self._rate(market, factors)
        return {
            "index_rate": rate,
            "rate": jnp.where(self.floating == 0, 1.0, rate),
            "discount_factor": take(factors, self.payment),
        }

    def _rate(self, market: MarketState, factors: Array) -> Array:
        if self.parts is None:
            rate = simple_rates(factors, self.start, self.end, self.known, self.slope)
        else:
            rate = self.parts.rates(market)
        return rate if self.adjustment is None else self.adjustment.applied(market, rate)
