"""The value of caplets, floorlets and digitals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.market.short_rate import ShortRate
from jrates.market.state import MarketState
from jrates.market.surface import Options
from jrates.models.short_rate.stochastic_basis import caplet
from jrates.numerics.programs.indexing import on_device, take
from jrates.numerics.programs.padding import pad, pad_with_first, padded_size
from jrates.pricing.core.pricer import Pricer
from jrates.pricing.core.sizes import MinimumSizes
from jrates.pricing.payoffs.cash_flow_equivalent import Floaters, Split
from jrates.pricing.payoffs.coupons import CouponPricer
from jrates.products.booking.model_parameters import MODELS
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.options.cap import Caplets

_BESIDE = 1e-12


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CapletPricer:
    """`Caplets` as padded arrays."""

    what: ClassVar[str] = "caplets"
    costly: ClassVar[bool] = False

    coupons: CouponPricer
    coupon: Array
    strike: Array
    sign: Array
    expiry: Array
    time: Array
    surface: str = field(metadata={"static": True})
    digital: bool = field(metadata={"static": True})

    @staticmethod
    def pack(
        tables: Sequence[Caplets], reference: ReferenceData, sizes: MinimumSizes
    ) -> CapletPricer:
        size = padded_size(sum(map(len, tables)), sizes.caplets)
        first = np.cumsum([0, *(len(t.coupons) for t in tables)])
        coupon = np.concatenate([t.coupon + first[k] for k, t in enumerate(tables)])
        columns = (
            pad_with_first(coupon.astype(np.int32), size),
            pad(np.concatenate([t.strike for t in tables]), size),
            pad(np.concatenate([np.full(len(t), float(t.sign)) for t in tables]), size, 1),
            pad(np.concatenate([t.expiry[t.coupon] for t in tables]), size),
            pad(np.concatenate([t.time[t.coupon] for t in tables]), size),
        )
        kind = tables[0].surface, tables[0].digital
        coupons = CouponPricer.pack([t.coupons for t in tables], reference, sizes)
        return on_device(CapletPricer, coupons, *columns, *kind)

    def __len__(self) -> int:
        return len(self.strike)

    def options(self, market: MarketState) -> tuple[Options, Array]:
        """The options, and the value of a rate of one paid with each."""
        details = self.coupons.details(market)
        forward = take(details["index_rate"], self.coupon)
        annuity = take(self.coupons.floating * details["discount_factor"], self.coupon)
        zero = jnp.zeros_like(forward)
        return Options(forward, self.strike, self.expiry, self.time, zero), annuity

    def values(self, market: MarketState) -> Array:
        surface = market.surface(self.surface)
        options, annuity = self.options(market)

        def price(strike: Array) -> Array:
            return surface.price(options._replace(strike=strike), self.sign)

        if not self.digital:
            return annuity * price(self.strike)
        # The limit of a centred call spread. It takes in the slope of the smile, and at a quoted
        # strike, where a linear interpolation has two slopes, their mean.
        sides = self.strike + jnp.array([[-_BESIDE], [_BESIDE]])
        slopes = jax.vmap(lambda strike: jax.jvp(price, (strike,), (-self.sign,))[1])(sides)
        return annuity * slopes.mean(axis=0)

    def details(self, market: MarketState) -> dict[str, Array]:
        return self.terms(market) | {
            "vol": market.surface(self.surface).vol(self.options(market)[0])
        }

    def terms(self, market: MarketState) -> dict[str, Array]:
        options, _ = self.options(market)
        return {
            "index_rate": options.forward,
            "rate": jnp.ones_like(self.strike) if self.digital else self.strike,
            "discount_factor": take(self.coupons.details(market)["discount_factor"], self.coupon),
        }


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ModelCapletPricer:
    """`Caplets` in a short-rate model."""

    what: ClassVar[str] = "caplets in a short-rate model"
    costly: ClassVar[bool] = False

    caplets: CapletPricer
    floaters: Floaters

    def __len__(self) -> int:
        return len(self.caplets)

    def values(self, market: MarketState) -> Array:
        own = self.caplets
        price = partial(
            self.prices, self.floaters.split(market), market.surface(own.surface), sign=own.sign
        )
        return jax.jvp(price, (own.strike,), (-own.sign,))[1] if own.digital else price(own.strike)

    def prices(self, split: Split, model: ShortRate, strike: Array, sign: Array) -> Array:
        periods, coupon = self.floaters.periods(split, model), self.caplets.coupon
        period, annuity = jax.tree.map(lambda x: take(x, coupon), (periods, split.annuity))
        return annuity * caplet(period, strike, sign, model.basis)

    def details(self, market: MarketState) -> dict[str, Array]:
        return self.caplets.terms(market)


def pack_caplets(
    tables: Sequence[Caplets], reference: ReferenceData, sizes: MinimumSizes
) -> Pricer:
    pricer = CapletPricer.pack(tables, reference, sizes)
    if not tables[0].surface.startswith(MODELS):
        return pricer
    return ModelCapletPricer(pricer, Floaters.pack([t.coupons for t in tables], reference, sizes))
