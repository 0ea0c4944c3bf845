"""Portfolios with their payoffs netted, so that their cost does not grow with their trades."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.market.state import MarketState
from jrates.numerics.programs.indexing import on_device, take
from jrates.numerics.programs.padding import pad, padded_size
from jrates.pricing.core.pricer import Pricer
from jrates.pricing.core.sizes import MinimumSizes
from jrates.pricing.payoffs.coupons import CouponPricer


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Netted:
    """The weights may have a leading axis, of portfolios.

    A plain coupon is a known amount plus a multiple of `P(payment) P(start) / P(end)`. The known
    amounts are netted by date, in `cash`.
    """

    cash: Array
    payment: Array
    start: Array
    end: Array
    weight: Array
    pricers: tuple[Pricer, ...]
    """The first holds the coupons that are not plain, and the dates of all."""
    holdings: Array

    @staticmethod
    def of(pricers: tuple[Pricer, ...], holdings: Floats, sizes: MinimumSizes) -> Netted:
        """From holdings of each payoff of `pricers`."""
        first = cast(CouponPricer, pricers[0])
        coupons: CouponPricer = jax.device_get(first)
        held, rest = np.split(np.atleast_2d(holdings), [len(coupons)], axis=1)
        plain = np.asarray(coupons.fra_fraction) == 0
        multiple = np.asarray(coupons.floating * coupons.slope) * plain
        known = np.asarray(coupons.fixed + coupons.floating * coupons.known) * plain - multiple
        cash = [np.bincount(coupons.payment, row * known, len(first.dates)) for row in held]

        floating, others = np.flatnonzero(multiple), np.flatnonzero(~plain)
        size = padded_size(len(floating), sizes.coupons // 2)
        places = [
            pad(np.asarray(x)[floating], size)
            for x in (coupons.payment, coupons.start, coupons.end)
        ]
        weight = pad((held * multiple).T[floating], size).T

        size = padded_size(len(others), sizes.coupons // 32)
        few = jax.tree.map(lambda x: pad(x[others], size), replace(coupons, dates=None))  # type: ignore[arg-type]
        rest = np.concatenate([pad(held.T[others], size).T, rest], axis=1)
        cash_, weight, rest = (
            np.reshape(x, (*holdings.shape[:-1], -1)) for x in (cash, weight, rest)
        )
        pricers = replace(few, dates=first.dates), *pricers[1:]
        return on_device(Netted, cash_, *places, weight, pricers, rest)

    def values(self, market: MarketState) -> Array:
        coupons = cast(CouponPricer, self.pricers[0])
        factors = coupons.dates.discounts(market)
        ratios = take(factors, self.payment) * take(factors, self.start) / take(factors, self.end)
        rest = [coupons.values_at(market, factors), *(p.values(market) for p in self.pricers[1:])]
        return self.cash @ factors + self.weight @ ratios + self.holdings @ jnp.concatenate(rest)
