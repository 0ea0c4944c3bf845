"""The value of European swaptions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.market.curve import years_between
from jrates.market.state import MarketState
from jrates.market.surface import Options
from jrates.models.vanilla.annuity import cash_annuity
from jrates.numerics.programs.indexing import on_device, take
from jrates.numerics.programs.padding import pad, padded_size
from jrates.pricing.core.assembly import Assembly
from jrates.pricing.core.curve_dates import CurveDates
from jrates.pricing.core.positions import Itemised
from jrates.pricing.core.sizes import MinimumSizes
from jrates.pricing.payoffs.coupons import CouponPricer
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.coupons import Coupons
from jrates.products.flows.legs import Leg
from jrates.products.options.swaption import Swaptions


class Underlying(NamedTuple):
    forward: Array
    annuity: Array
    spread: Array
    """What a spread on the floating leg is worth as a fixed rate."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SwapRates:
    """The forward rates of some swaps. `sums` has their floating legs, annuities and spreads."""

    sums: Itemised

    @staticmethod
    def pack(
        tables: Sequence[Any], size: int, reference: ReferenceData, sizes: MinimumSizes
    ) -> SwapRates:
        """Of the `underlying` legs of some tables, end to end."""
        first = np.cumsum([0, *map(len, tables)])
        legs = [
            replace(leg, trade=leg.trade + first[k])
            for k, table in enumerate(tables)
            for leg in table.underlying
        ]
        return SwapRates.of_legs(legs, size, reference, sizes)

    @staticmethod
    def of_legs(
        legs: Sequence[Leg], size: int, reference: ReferenceData, sizes: MinimumSizes
    ) -> SwapRates:
        """Of legs whose trades are numbered up to `size`."""

        def role(leg: Leg) -> int:
            payoffs = cast(Coupons, leg.unit_legs.payoffs)
            return 0 if payoffs.observations else 2 if leg.annuity is None else 1

        rows = [replace(leg, trade=leg.trade + size * role(leg)) for leg in legs]
        assembly = Assembly(rows, {Coupons: CouponPricer.pack}, reference, sizes)
        holdings = assembly.holdings(
            lambda leg: leg.floating if leg.annuity is None else leg.annuity,
            np.arange(3 * size),
            3 * size,
        )
        return SwapRates(Itemised(assembly.pricers, assembly.unit_legs, holdings))

    def underlying(self, market: MarketState, size: int) -> Underlying:
        floating, annuity, spread = self.sums.values(market)[: 3 * size].reshape(3, size)
        safe = jnp.where(annuity == 0, 1.0, annuity)
        return Underlying(floating / safe, annuity, spread / safe)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SwaptionPricer:
    """`Swaptions` as padded arrays."""

    what: ClassVar[str] = "swaptions"
    costly: ClassVar[bool] = False

    swaps: SwapRates
    dates: CurveDates
    start: Array
    time: Array
    length: Array
    strike: Array
    calls: Array
    puts: Array
    cash_periods: Array
    surface: str = field(metadata={"static": True})

    @staticmethod
    def pack(
        tables: Sequence[Swaptions], reference: ReferenceData, sizes: MinimumSizes
    ) -> SwaptionPricer:
        size = padded_size(sum(map(len, tables)), sizes.swaptions)
        starts = [(t.discount_curve, t.start) for t in tables]
        dates, places = CurveDates.collect(starts, reference.asof, sizes.swaptions)
        columns = (
            places,
            [np.maximum(years_between(reference.asof, t.expiry), 0) for t in tables],
            [t.length for t in tables],
            [t.strike for t in tables],
            [t.calls for t in tables],
            [t.puts for t in tables],
            [np.full(len(t), t.cash_periods) for t in tables],
        )
        arrays = [pad(np.concatenate(parts), size) for parts in columns]
        swaps = SwapRates.pack(tables, size, reference, sizes)
        return on_device(SwaptionPricer, swaps, dates, *arrays, tables[0].surface)

    def __len__(self) -> int:
        return len(self.strike)

    def options(self, market: MarketState) -> tuple[Options, Array]:
        """The options, and the annuity on which each is settled."""
        forward, annuity, spread = self.swaps.underlying(market, len(self))
        cash = self.cash_periods > 0
        par_yield = cash_annuity(forward, self.length, jnp.where(cash, self.cash_periods, 1.0))
        annuity = jnp.where(cash, self._start_discount(market) * par_yield, annuity)
        return Options(forward, self.strike - spread, self.time, self.time, self.length), annuity

    def values(self, market: MarketState) -> Array:
        options, annuity = self.options(market)
        moneyness = options.forward - options.strike
        outer = jnp.where(moneyness > 0, -1.0, 1.0)  # the other side follows by parity
        price = market.surface(self.surface).price(options, outer)
        inner = jnp.where(moneyness > 0, self.calls, self.puts)
        return annuity * ((self.calls + self.puts) * price - inner * outer * moneyness)

    def gains(self, market: MarketState) -> Array:
        """Today's value of exercising each on its forward; for a straddle, as a payer."""
        options, annuity = self.options(market)
        return annuity * (options.forward - options.strike) * jnp.where(self.calls > 0, 1.0, -1.0)

    def details(self, market: MarketState) -> dict[str, Array]:
        options, _ = self.options(market)
        return {
            "index_rate": options.forward,
            "rate": self.strike,
            "discount_factor": self._start_discount(market),
            "vol": market.surface(self.surface).vol(options),
        }

    def _start_discount(self, market: MarketState) -> Array:
        return take(self.dates.discounts(market), self.start)
