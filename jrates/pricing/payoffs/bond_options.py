"""The value of European bond options, by Black's formula on the forward dirty price."""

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
from jrates.models.vanilla.black import black_price
from jrates.models.vanilla.bond_vols import mean_duration
from jrates.numerics.programs.indexing import on_device, take
from jrates.numerics.programs.padding import pad, pad_with_first, padded_size
from jrates.pricing.core.curve_dates import CurveDates
from jrates.pricing.core.normal_vols import normal_vols
from jrates.pricing.core.sizes import MinimumSizes
from jrates.pricing.core.yields import BondFlows, yield_of
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.options.bond_option import BondOptions

_LEAST_FLOWS = 32


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BondOptionPricer:
    """`BondOptions` as padded arrays. `payment`, `carry` and `delivery` are places in `dates`.

    A yield has the vol of the swap rate with the bond's remaining life, as far from the money.
    """

    what: ClassVar[str] = "bond options"
    costly: ClassVar[bool] = False

    dates: CurveDates
    payment: Array
    amount: Array
    years: Array
    over_curve: Array
    carry: Array
    delivery: Array
    time: Array
    frequency: Array
    strike: Array
    sign: Array
    parameters: dict[str, Array]
    surface: str = field(metadata={"static": True})
    of_price: bool = field(metadata={"static": True})

    @staticmethod
    def pack(
        tables: Sequence[BondOptions], reference: ReferenceData, sizes: MinimumSizes
    ) -> BondOptionPricer:
        size = padded_size(sum(map(len, tables)), sizes.swaptions // 4)
        width = padded_size(max(t.amount.shape[1] for t in tables), _LEAST_FLOWS)
        readings = []
        for t in tables:
            readings += [(t.bond_curve, t.payment), (t.bond_curve, t.delivery)]
            readings.append((t.discount_curve, t.delivery))
        dates, places = CurveDates.collect(readings, reference.asof, 4 * size)
        waits = [years_between(t.delivery[:, None], t.payment) for t in tables]
        rows = (
            places[::3],
            [t.amount for t in tables],
            [t.years for t in tables],
            [np.exp(-t.z_spread[:, None] * wait) for t, wait in zip(tables, waits, strict=True)],
        )
        columns = (
            *([pad(part.T, width).T for part in parts] for parts in rows),
            places[1::3],
            places[2::3],
            [np.maximum(years_between(reference.asof, t.expiry), 0) for t in tables],
            [np.full(len(t), t.frequency) for t in tables],
            *([getattr(t, name) for t in tables] for name in ("strike", "sign", "vol")),
        )
        *arrays, vol = (pad_with_first(np.concatenate(parts), size) for parts in columns)
        first = tables[0]
        parameters = {"price_vol" if first.of_price else "vol": vol}
        return on_device(
            BondOptionPricer, dates, *arrays, parameters, first.surface, first.of_price
        )

    def __len__(self) -> int:
        return len(self.strike)

    def values(self, market: MarketState) -> Array:
        found = self.details(market)
        terms = found["forward_price"] / 100, self.strike, self.time, found["price_vol"], self.sign
        return found["discount_factor"] * black_price(*terms)

    def gains(self, market: MarketState) -> Array:
        """Today's value of exercising each at its forward price."""
        found = self.details(market)
        return found["discount_factor"] * self.sign * (found["forward_price"] / 100 - self.strike)

    def details(self, market: MarketState) -> dict[str, Array]:
        """The rates are the yields of the forward price and of the strike."""
        factors = self.dates.discounts(market)
        discount = (
            self.over_curve * take(factors, self.payment) / take(factors, self.carry)[:, None]
        )
        price = jnp.sum(self.amount * discount, axis=1)
        bonds = BondFlows(
            amount=self.amount,
            years=self.years,
            time=self.years,
            discount=discount,
            frequency=self.frequency,
            price=price,
        )
        forward, strike = (
            jax.vmap(yield_of)(bonds._replace(price=x)) for x in (price, self.strike)
        )
        duration = mean_duration(self.amount, self.years, self.frequency, forward, strike)
        if self.surface:
            options = Options(forward, strike, self.time, self.time, self.years.max(axis=1))
            vol = normal_vols(market.surface(self.surface), options)
        else:
            vol = (
                self.parameters["price_vol"] / duration if self.of_price else self.parameters["vol"]
            )
        return {
            "index_rate": forward,
            "rate": strike,
            "discount_factor": take(factors, self.delivery),
            "vol": vol,
            "price_vol": vol * duration,
            "forward_price": 100 * price,
        }
