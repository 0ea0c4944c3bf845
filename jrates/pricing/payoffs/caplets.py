"""The value of caplets, floorlets and digitals, from caplet vols or in a short-rate model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.market.state import MarketState
from jrates.market.surface import Options
from jrates.models.short_rate.stochastic_basis import caplet
from jrates.numerics.programs.indexing import on_device, take
from jrates.numerics.programs.padding import joined, pad_with_first, padded_size
from jrates.pricing.core.pricer import Pricer
from jrates.pricing.core.sizes import MinimumSizes
from jrates.pricing.payoffs.cash_flow_equivalent import Floaters
from jrates.pricing.payoffs.coupons import CouponPricer
from jrates.products.booking.model_parameters import MODELS
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.options.cap import Caplets

_BESIDE = 1e-12
"""How far to each side of its strike a digital takes the slope of a caplet's price."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CapletPricer:
    """`Caplets` as arrays `[n_caplets]`, valued from caplet vols."""

    what: ClassVar[str] = "caplets"
    costly: ClassVar[bool] = False

    coupons: CouponPricer
    coupon: Array
    """The index among `coupons` of the coupon whose rate each option is on."""
    strike: Array
    sign: Array
    """+1 for a caplet, -1 for a floorlet."""
    expiry: Array
    """The years until each rate is known in full."""
    time: Array
    """The years over which each rate gathers variance."""
    surface: str = field(metadata={"static": True})
    digital: bool = field(metadata={"static": True})

    @staticmethod
    def pack(
        tables: Sequence[Caplets], reference: ReferenceData, sizes: MinimumSizes
    ) -> CapletPricer:
        """Return the pricer of some tables on one surface. Its padding has expired."""
        size = padded_size(sum(map(len, tables)), sizes.caplets)
        first = np.cumsum([0, *(len(t.coupons) for t in tables)])
        coupon = np.concatenate([t.coupon + first[k] for k, t in enumerate(tables)])
        return on_device(
            CapletPricer,
            coupons=CouponPricer.pack([t.coupons for t in tables], reference, sizes),
            coupon=pad_with_first(coupon.astype(np.int32), size),
            strike=joined([t.strike for t in tables], size),
            sign=joined([np.full(len(t), float(t.sign)) for t in tables], size, fill=1),
            expiry=joined([t.expiry[t.coupon] for t in tables], size),
            time=joined([t.time[t.coupon] for t in tables], size),
            surface=tables[0].surface,
            digital=tables[0].digital,
        )

    def __len__(self) -> int:
        return len(self.strike)

    def options(self, market: MarketState) -> tuple[Options, Array]:
        """Return the options on the rates, and the value of a rate of one paid with each."""
        rate, discount = self.coupons.forecast(market)
        annuity = take(self.coupons.floating * discount, self.coupon)
        return self._options(take(rate, self.coupon)), annuity

    def values(self, market: MarketState) -> Array:
        """Return each option's value. A digital pays a rate of one."""
        surface = market.vol_surface(self.surface)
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
        """Return each option's forward rate, strike, discount factor and implied vol."""
        details = self.details_without_vol(market)
        options = self._options(details["index_rate"])
        return details | {"vol": market.vol_surface(self.surface).vol(options)}

    def details_without_vol(self, market: MarketState) -> dict[str, Array]:
        """Return the `details` that need only the curves. A digital's `rate` is one."""
        rate, discount = self.coupons.forecast(market)
        return {
            "index_rate": take(rate, self.coupon),
            "rate": jnp.ones_like(self.strike) if self.digital else self.strike,
            "discount_factor": take(discount, self.coupon),
        }

    def _options(self, forward: Array) -> Options:
        return Options(
            forward=forward,
            strike=self.strike,
            expiry=self.expiry,
            time=self.time,
            length=jnp.zeros_like(forward),
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ModelCapletPricer:
    """`Caplets` in the short-rate model that `caplets.surface` names."""

    what: ClassVar[str] = "caplets in a short-rate model"
    costly: ClassVar[bool] = False

    caplets: CapletPricer
    floaters: Floaters
    """The coupons of `caplets`, as the model sees them."""

    def __len__(self) -> int:
        return len(self.caplets)

    def values(self, market: MarketState) -> Array:
        """Return each option's value. A digital's is the slope of a caplet's in the strike."""
        caplets, split = self.caplets, self.floaters.split(market)
        model = market.short_rate(caplets.surface)

        def price(strike: Array) -> Array:
            by_coupon = self.floaters.periods(split, model), split.annuity
            period, annuity = jax.tree.map(lambda x: take(x, caplets.coupon), by_coupon)
            return annuity * caplet(period, strike, caplets.sign, model.basis)

        if not caplets.digital:
            return price(caplets.strike)
        slope: Array = jax.jvp(price, (caplets.strike,), (-caplets.sign,))[1]
        return slope

    def details(self, market: MarketState) -> dict[str, Array]:
        """Return each option's forward rate, strike and discount factor."""
        return self.caplets.details_without_vol(market)


def pack_caplets(
    tables: Sequence[Caplets], reference: ReferenceData, sizes: MinimumSizes
) -> Pricer:
    """Return the pricer of some tables, by whether they name a vol surface or a model."""
    pricer = CapletPricer.pack(tables, reference, sizes)
    if not tables[0].surface.startswith(MODELS):
        return pricer
    return ModelCapletPricer(pricer, Floaters.pack([t.coupons for t in tables], reference, sizes))
