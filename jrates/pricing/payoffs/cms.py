"""The value of CMS coupons, of options on them, and of options on their spreads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.market.curve import years_between
from jrates.market.state import MarketState
from jrates.models.cms import replication as cms
from jrates.models.cms.copulas import Copula
from jrates.models.cms.marginals import rate_law
from jrates.models.cms.replication import Marginal, Weight
from jrates.models.cms.spreads import spread_digital, spread_option
from jrates.models.vanilla.bachelier import bachelier_digital, bachelier_price
from jrates.models.vanilla.implied import bachelier_implied_vol, outer_sign
from jrates.numerics.programs.indexing import on_device, take
from jrates.numerics.programs.padding import pad_with_first, padded_size
from jrates.numerics.programs.program import program
from jrates.numerics.special.safe import safe_sqrt
from jrates.pricing.core.curve_dates import CurveDates
from jrates.pricing.core.sizes import QUOTES, MinimumSizes
from jrates.pricing.payoffs.swaptions import SwapRates
from jrates.products.booking.model_parameters import MODEL_RANGES
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.options.cms import CmsPayoffs
from jrates.products.options.swap_rates import SwapFixings

_LEAST_PRICE = 1e-14
_STAND_IN_RATE, _STAND_IN_TIME = 0.03, 1.0
"""For a rate that has fixed, so that the formulas which are not used for it stay finite."""


def _column(parts: Sequence[Any], tables: Sequence[CmsPayoffs], size: int) -> Any:
    full = [np.broadcast_to(part, len(t)) for part, t in zip(parts, tables, strict=True)]
    joined = np.concatenate(full)
    return pad_with_first(joined.astype(np.int32) if joined.dtype.kind == "i" else joined, size)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CmsRates:
    """The swap rate that each payoff observes and then, for a spread, the one that it takes away.

    `payment`, `end` and `swap` are places.
    """

    swaps: SwapRates
    dates: CurveDates
    payment: Array
    end: Array
    swap: Array
    fixed: Array
    known: Array
    length: Array
    periods: Array
    delay: Array
    payment_reach: Array
    end_reach: Array
    count: int = field(metadata={"static": True})

    @staticmethod
    def pack(
        tables: Sequence[CmsPayoffs], size: int, reference: ReferenceData, sizes: MinimumSizes
    ) -> CmsRates:
        pairs = [(t, t.rates[k]) for k in range(len(tables[0].rates)) for t in tables]
        own = list({id(rate): rate for _, rate in pairs}.values())
        first = dict(zip(map(id, own), np.cumsum([0, *map(len, own)]), strict=False))
        count = padded_size(sum(map(len, own)), sizes.cms)
        readings, rows = [], []
        for table, rate in pairs:
            at, payment = table.fixing[table.period], table.accruals.payment[table.period]
            readings += [(rate.discount_curve, payment), (rate.discount_curve, rate.end[at])]
            reaches = (rate.reach(dates, rate.date[at]) for dates in (payment, rate.end[at]))
            known, delay = rate.known[at], rate.delay(payment, rate.start[at])
            facts = ~np.isnan(known), np.nan_to_num(known), rate.length, rate.periods, delay
            rows.append((at + first[id(rate)], *facts, *reaches))
        dates, places = CurveDates.collect(readings, reference.asof, sizes.cms)

        def column(parts: Sequence[Any]) -> Any:
            halves = (parts[k : k + len(tables)] for k in range(0, len(parts), len(tables)))
            return np.concatenate([_column(half, tables, size) for half in halves])

        columns = map(column, (places[::2], places[1::2], *zip(*rows, strict=True)))
        return on_device(
            CmsRates, SwapRates.pack(own, count, reference, sizes), dates, *columns, count
        )

    def forwards(self, market: MarketState) -> tuple[Array, Array, Array]:
        """Each rate's forward or fixing; the slope of its linear terminal swap rate model; and its
        annuity over the payment's discount factor."""
        found = self.swaps.underlying(market, self.count)
        forward, annuity, reach = (take(x, self.swap) for x in found)
        factors = self.dates.discounts(market)
        scale = take(factors, self.end) * self.end_reach + forward * annuity * reach
        slope = annuity * (reach - self.payment_reach) / scale
        return (
            jnp.where(self.fixed, self.known, forward),
            slope,
            annuity / take(factors, self.payment),
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CmsPricer:
    """`CmsPayoffs` as padded arrays. `parameters` has each of `MODEL_RANGES`."""

    what: ClassVar[str] = "CMS payoffs"
    costly: ClassVar[bool] = False

    rates: CmsRates
    dates: CurveDates
    payment: Array
    fraction: Array
    time: Array
    strike: Array
    sign: Array
    low: Array
    high: Array
    parameters: dict[str, Array]
    surface: str = field(metadata={"static": True})
    method: str = field(metadata={"static": True})
    copula: str = field(metadata={"static": True})
    """Empty unless these are options on a spread."""
    option: bool = field(metadata={"static": True})
    digital: bool = field(metadata={"static": True})

    @staticmethod
    def pack(
        tables: Sequence[CmsPayoffs], reference: ReferenceData, sizes: MinimumSizes
    ) -> CmsPricer:
        size = padded_size(sum(map(len, tables)), sizes.cms // len(tables[0].rates) ** 2, steps=4)
        first = tables[0]
        column = partial(_column, tables=tables, size=size)
        readings = [(t.discount_curve, t.accruals.payment[t.period]) for t in tables]
        dates, places = CurveDates.collect(readings, reference.asof, sizes.cms)
        spread = len(first.rates) == 2 and first.sign
        return on_device(
            CmsPricer,
            CmsRates.pack(tables, size, reference, sizes),
            dates,
            column(places),
            column([t.fraction[t.period] for t in tables]),
            column([years_between(reference.asof, t.facts()["fixing_date"]) for t in tables]),
            column([t.strike for t in tables]),
            column([float(t.sign) for t in tables]),
            column([t.parameters.low_strike for t in tables]),
            column([t.parameters.high_strike for t in tables]),
            {name: column([getattr(t.parameters, name) for t in tables]) for name in MODEL_RANGES},
            *(
                first.surface,
                first.parameters.cms_method,
                first.parameters.copula if spread else "",
            ),
            *(bool(first.sign), first.digital),
        )

    def __len__(self) -> int:
        return len(self.strike)

    def values(self, market: MarketState) -> Array:
        paid = self._expected(market, self.strike, self.sign, self.digital)
        return self.fraction * self._discount(market) * paid

    def details(self, market: MarketState) -> dict[str, Array]:
        """`cms_rate` has the convexity in it, and `vol` is the option's implied normal vol."""
        zero = jnp.zeros_like(self.strike)
        mean = self._expected(market, zero, None)
        found = {
            "index_rate": self._net(self.rates.forwards(market)[0]),
            "cms_rate": mean,
            "rate": zero + 1 if self.digital else self.strike if self.option else mean,
            "discount_factor": self._discount(market),
        }
        if not self.option:
            return found
        outer = outer_sign(mean, self.strike)
        price = jnp.maximum(self._expected(market, self.strike, outer), _LEAST_PRICE)
        vol = bachelier_implied_vol(price, mean, self.strike, self._time, outer)
        return found | {"vol": jnp.where(self.time > 0, vol, 0.0)}

    def atm_vols(self, market: MarketState) -> Array:
        """The normal vol of each swap rate."""
        law = self._law(market)[1]
        return (law.price(law.forward, jnp.ones(())) * jnp.sqrt(2 * jnp.pi / law.time))[:, 0]

    @property
    def _time(self) -> Array:
        return jnp.where(self.time > 0, self.time, _STAND_IN_TIME)

    def _discount(self, market: MarketState) -> Array:
        return take(self.dates.discounts(market), self.payment)

    def _net(self, per_rate: Array) -> Array:
        size = len(self)
        return per_rate[:size] - per_rate[size:] if len(per_rate) > size else per_rate

    def _expected(
        self, market: MarketState, strike: Array, sign: Array | None, digital: bool = False
    ) -> Array:
        """Under the measure of the payment date. With no sign, of the rate itself. Only an option
        on a spread can be `digital`."""
        rate, law, weight = self._law(market)
        gap = self._net(rate) - strike
        if sign is None or not self.option:
            return jnp.where(self.time > 0, self._net(self._mean(law, weight)[:, 0]), gap)
        terms = law, weight, strike[:, None], sign[:, None]
        if self.copula:
            value = self._spread(*terms, digital)
        elif self.method == "black":
            value = cms.at_flat_vol(law, cms.slope_of(weight)(law.forward), *terms[2:])
        else:
            value = cms.option(*terms, linear=self.method != "replication")
        known = (1 + jnp.sign(sign * gap)) / 2 if digital else jnp.maximum(sign * gap, 0.0)
        return jnp.where(self.time > 0, value[:, 0], known)

    def _law(self, market: MarketState) -> tuple[Array, Marginal, Weight]:
        rates, cube = self.rates, market.surface(self.surface)
        (rate, slope, annuity), own = rates.forwards(market), (self._time, self.low, self.high)
        live, time, *bounds = (
            jnp.tile(x, len(rate) // len(self))
            for x in (self.time > 0, *own, self.parameters["wings"])
        )
        arrays = (
            cube.smile(time, rates.length, live),
            jnp.where(live, rate, _STAND_IN_RATE),
            time,
            *bounds,
        )
        law = Marginal.of(cube.model, *jax.tree.map(lambda x: x[:, None], arrays))
        forward, swap = law.forward, (rates.length, rates.periods, rates.delay)
        if self.method == "linear_tsr":
            return rate, law, cms.linear_weight(forward, slope[:, None])
        ratio = cms.par_yield_ratio(*(x[:, None] for x in swap))
        if self.method == "replication":
            return rate, law, lambda outcome: ratio(outcome) / ratio(forward)
        return (
            rate,
            law,
            cms.linear_weight(forward, cms.slope_of(ratio)(forward) * annuity[:, None]),
        )

    def _mean(self, law: Marginal, weight: Weight) -> Array:
        forward = law.forward
        if self.method == "black":
            return cms.at_flat_vol(law, cms.slope_of(weight)(forward), 0 * forward, 0 * forward)
        return forward + cms.mean_of(law, lambda rate: (rate - forward) * weight(rate))

    def _spread(
        self, law: Marginal, weight: Weight, strike: Array, sign: Array, digital: bool
    ) -> Array:
        own = {name: x[:, None] for name, x in self.parameters.items()}
        mean = self._mean(law, weight)
        if self.copula == "normal":
            a, b = jnp.split(law.price(law.forward, jnp.ones(())) * np.sqrt(2 * np.pi), 2)
            deviation = safe_sqrt((a - b) ** 2 + 2 * (1 - own["correlation"]) * a * b)
            formula = bachelier_digital if digital else bachelier_price
            return formula(self._net(mean), strike, 1.0, deviation, sign)
        laws = rate_law(law, cms.slope_of(weight)(law.forward), mean)
        degrees = own["degrees"] if self.copula == "t" else None
        copula = Copula(own["correlation"], (own["power"], own["short_power"]), degrees)
        return (spread_digital if digital else spread_option)(laws, copula, strike, sign)


def forward_swap_rates(
    fixings: SwapFixings, reference: ReferenceData, market: MarketState
) -> Floats:
    size = padded_size(len(fixings), QUOTES.cms)
    swaps = SwapRates.pack([fixings], size, reference, QUOTES)
    return np.asarray(_forwards(swaps, market, jnp.zeros(size)))[: len(fixings)]


@program("forward swap rates", optimise=False)
def _forwards(swaps: SwapRates, market: MarketState, like: Array) -> Array:
    return swaps.underlying(market, len(like)).forward
