"""What some coupons need beyond a simple rate. Each `pack` gives None for coupons that do not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.market.caplet_vols import CapletVols
from jrates.market.state import MarketState
from jrates.market.surface import Options
from jrates.numerics.programs.indexing import on_device, take
from jrates.numerics.programs.padding import joined, pad, padded_size
from jrates.pricing.core.curve_dates import CurveDates
from jrates.pricing.core.sizes import MinimumSizes
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.coupons import Coupons


def simple_rates(factors: Array, start: Array, end: Array, known: Array, slope: Array) -> Array:
    """`Observations`, from the discount factors of their dates."""
    first, last = take(factors, start), take(factors, end)
    return known + slope * (first - last) / last


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class RateParts:
    """`DailyFixings` as padded arrays. A run is a difference of two running sums."""

    dates: CurveDates
    simple: tuple[Array, Array, Array, Array]
    weight: Array
    first: Array
    last: Array
    extra: Array
    extra_weight: Array
    fraction: Array
    averaged: bool = field(metadata={"static": True})

    @staticmethod
    def pack(
        tables: Sequence[Coupons], size: int, reference: ReferenceData, sizes: MinimumSizes
    ) -> RateParts | None:
        parts = [p for t in tables if (p := t.observations and t.observations.parts)]
        if not parts:
            return None
        readings = [
            (str(t.forecast_curve), d)
            for t, p in zip(tables, parts, strict=True)
            for d in (p.rates.start, p.rates.end)
        ]
        dates, places = CurveDates.collect(readings, reference.asof, sizes.dates)
        offsets = np.cumsum([0, *(len(p.weight) for p in parts)]).tolist()
        count = padded_size(offsets[-1], sizes.dates)
        width = padded_size(max(p.extra.shape[1] for p in parts), 2)
        simple = (
            places[::2],
            places[1::2],
            [p.rates.known for p in parts],
            [p.rates.slope for p in parts],
        )
        placed = list(zip(parts, offsets, strict=False))
        return on_device(
            RateParts,
            dates,
            tuple(joined(column, count) for column in simple),
            joined([p.weight for p in parts], count),
            joined([p.first + offset for p, offset in placed], size),
            joined([p.last + offset for p, offset in placed], size),
            joined([pad(p.extra.T + offset, width).T for p, offset in placed], size),
            joined([pad(p.extra_weight.T, width).T for p in parts], size),
            joined([p.fraction for p in parts], size, 1),
            parts[0].averaged,
        )

    def rates(self, market: MarketState) -> Array:
        rates = simple_rates(self.dates.discounts(market), *self.simple)
        whole, extra = rates * self.weight, take(rates, self.extra) * self.extra_weight
        if not self.averaged:
            whole, extra = jnp.log1p(whole), jnp.log1p(extra)
        running = jnp.pad(jnp.cumsum(whole), (1, 0))
        total = take(running, self.last) - take(running, self.first) + extra.sum(axis=1)
        return (total if self.averaged else jnp.expm1(total)) / self.fraction


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Adjustment:
    """`Convexity` as padded arrays. It is of first order in the ATM caplet's variance."""

    expiry: Array
    early: Array
    quanto: Array
    surface: str = field(metadata={"static": True})

    @staticmethod
    def pack(tables: Sequence[Coupons], size: int) -> Adjustment | None:
        if not (terms := [t.convexity for t in tables if t.convexity]):
            return None
        columns = (
            [c.expiry for c in terms],
            [c.early for c in terms],
            [np.full(len(c.expiry), c.quanto) for c in terms],
        )
        return on_device(
            Adjustment, *(joined(column, size) for column in columns), terms[0].surface
        )

    def applied(self, market: MarketState, rate: Array) -> Array:
        surface = cast(CapletVols, market.surface(self.surface))
        level = jnp.where(self.expiry > 0, rate, 0.01)
        vol = surface.vol(Options(level, level, self.expiry, self.expiry, 0 * level))
        if not surface.model.normal:
            vol *= level + surface.shift
        return rate + self.expiry * vol * (
            vol * self.early / (1 + self.early * level) - self.quanto
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Conversion:
    """`Exchange` as padded arrays."""

    dates: CurveDates
    base: Array
    quote: Array
    powers: Array
    pair: str = field(metadata={"static": True})

    @staticmethod
    def pack(
        tables: Sequence[Coupons], size: int, reference: ReferenceData, sizes: MinimumSizes
    ) -> Conversion | None:
        if not (terms := [t.exchange for t in tables if t.exchange]):
            return None
        readings = [(curve, e.dates) for e in terms for curve in (e.base_curve, e.quote_curve)]
        dates, places = CurveDates.collect(readings, reference.asof, sizes.dates)
        columns = places[::2], places[1::2], [e.powers for e in terms]
        return on_device(
            Conversion, dates, *(joined(column, size) for column in columns), terms[0].pair
        )

    def factors(self, market: MarketState) -> Array:
        logs = self.dates.logs(market)
        carry = jnp.sum(self.powers * (take(logs, self.base) - take(logs, self.quote)), axis=1)
        return jnp.exp(carry - self.powers[:, -1] * market.log_spot(self.pair))
