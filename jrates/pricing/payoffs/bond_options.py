"""The value of European bond options, by Black's formula on the forward dirty price."""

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
    """`BondOptions` as arrays, on a face of one. They are `[n_options]` unless they say.

    A yield has the vol of the swap rate with the bond's remaining life, as far from the money.
    """

    what: ClassVar[str] = "bond options"
    costly: ClassVar[bool] = False

    dates: CurveDates
    payment: Array
    """The place of each flow on the bond's curve, `[n_options, n_flows]`."""
    amount: Array
    """The flows that are delivered, `[n_options, n_flows]`, padded with zeros."""
    years: Array
    """The years from delivery to each flow by the bond's day count, `[n_options, n_flows]`."""
    spread_discount: Array
    """The discount factor of the z-spread from each flow to delivery, `[n_options, n_flows]`."""
    carry: Array
    """The place of the delivery date on the bond's curve."""
    delivery: Array
    """The place of the delivery date on the option's discount curve."""
    time: Array
    """The years to expiry, or zero after it."""
    frequency: Array
    """The number of coupons a year."""
    strike: Array
    """The dirty strike."""
    sign: Array
    """+1 for a call on the price, -1 for a put."""
    parameters: dict[str, Array]
    """Each option's own `vol`, or its `price_vol` if `of_price`. It serves without a `surface`."""
    surface: str = field(metadata={"static": True})
    of_price: bool = field(metadata={"static": True})

    @staticmethod
    def pack(
        tables: Sequence[BondOptions], reference: ReferenceData, sizes: MinimumSizes
    ) -> BondOptionPricer:
        """Return the pricer of some tables with one kind of vol. Its padding repeats the first."""
        size = padded_size(sum(map(len, tables)), sizes.swaptions // 4)
        width = padded_size(max(t.amount.shape[1] for t in tables), _LEAST_FLOWS)
        asof, first, lookups = reference.asof, tables[0], []
        for t in tables:
            lookups += [(t.bond_curve, t.payment), (t.bond_curve, t.delivery)]
            lookups.append((t.discount_curve, t.delivery))
        dates, places = CurveDates.collect(lookups, asof, 4 * size)

        def by_option(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
            return pad_with_first(np.concatenate(parts), size)

        def by_flow(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
            return by_option([pad(part.T, width).T for part in parts])

        spread_discounts = [
            np.exp(-t.z_spread[:, None] * years_between(t.delivery[:, None], t.payment))
            for t in tables
        ]
        vol = by_option([t.vol for t in tables])
        return on_device(
            BondOptionPricer,
            dates=dates,
            payment=by_flow(places[0::3]),
            amount=by_flow([t.amount for t in tables]),
            years=by_flow([t.years for t in tables]),
            spread_discount=by_flow(spread_discounts),
            carry=by_option(places[1::3]),
            delivery=by_option(places[2::3]),
            time=by_option([np.maximum(years_between(asof, t.expiry), 0) for t in tables]),
            frequency=by_option([np.full(len(t), t.frequency) for t in tables]),
            strike=by_option([t.strike for t in tables]),
            sign=by_option([t.sign for t in tables]),
            parameters={"price_vol" if first.of_price else "vol": vol},
            surface=first.surface,
            of_price=first.of_price,
        )

    def __len__(self) -> int:
        return len(self.strike)

    def values(self, market: MarketState) -> Array:
        """Return each option's value by Black's formula, discounted from delivery."""
        details = self.details(market)
        forward, vol = details["forward_price"] / 100, details["price_vol"]
        return details["discount_factor"] * black_price(
            forward, self.strike, self.time, vol, self.sign
        )

    def gains(self, market: MarketState) -> Array:
        """Return today's value of exercising each at its forward price."""
        details = self.details(market)
        forward = details["forward_price"] / 100
        return details["discount_factor"] * self.sign * (forward - self.strike)

    def details(self, market: MarketState) -> dict[str, Array]:
        """Return each forward dirty price per 100, with its yield and that of the strike.

        `vol` is the yield's normal vol. Times the mean duration between the two yields, it gives
        the lognormal `price_vol`.
        """
        factors = self.dates.discounts(market)
        discount = (
            self.spread_discount * take(factors, self.payment) / take(factors, self.carry)[:, None]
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
        yields_at = jax.vmap(lambda prices: jax.vmap(yield_of)(bonds._replace(price=prices)))
        forward, strike = jnp.unstack(yields_at(jnp.stack([price, self.strike])))
        duration = mean_duration(self.amount, self.years, self.frequency, forward, strike)
        if self.surface:
            options = Options(
                forward=forward,
                strike=strike,
                expiry=self.time,
                time=self.time,
                length=self.years.max(axis=1),
            )
            vol = normal_vols(market.vol_surface(self.surface), options)
        elif self.of_price:
            vol = self.parameters["price_vol"] / duration
        else:
            vol = self.parameters["vol"]
        return {
            "index_rate": forward,
            "rate": strike,
            "discount_factor": take(factors, self.delivery),
            "vol": vol,
            "price_vol": vol * duration,
            "forward_price": 100 * price,
        }
