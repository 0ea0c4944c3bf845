"""The value of options in a short-rate model: the market's, or one calibrated for each option."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats, Ints
from jrates.market.curve import years_between
from jrates.market.short_rate import ShortRate
from jrates.market.state import MarketState
from jrates.market.surface import Options
from jrates.models.short_rate.bermudan import ExerciseSchedule, by_regression
from jrates.models.short_rate.coterminal import Coterminals, coterminal_variances
from jrates.models.short_rate.hull_white import Gaussian
from jrates.models.short_rate.induction import by_induction
from jrates.numerics.programs.indexing import on_device
from jrates.numerics.programs.padding import pad, padded_size
from jrates.numerics.programs.rowwise import map_rows
from jrates.pricing.core.normal_vols import normal_vols
from jrates.pricing.core.sizes import QUOTES, MinimumSizes
from jrates.pricing.payoffs.cash_flow_equivalent import CashFlowEquivalent, european
from jrates.pricing.payoffs.swaptions import SwapRates
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.coupons import Coupons
from jrates.products.flows.legs import Leg
from jrates.products.options.callables import Callables, CoterminalCalibration

_FIRST_TIME = 1e-6
"""An exercise today is a moment from now."""


class _Swaps(NamedTuple):
    """The swap that each right delivers, by option and then by right."""

    annuity: Array
    forward: Array
    strike: Array
    length: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CoterminalSwaps:
    """What options need in order to be calibrated each to its own swaptions."""

    annuities: SwapRates
    length: Array
    strike: Array
    """By option, as are the two that follow."""
    side: Array
    reversion: Array
    surface: str = field(metadata={"static": True})
    market_reversion: str = field(metadata={"static": True})
    """The name of the mean reversion that replaces `reversion`, if any does."""

    @staticmethod
    def pack(
        tables: Sequence[CoterminalCalibration],
        legs: Sequence[Leg],
        rows: Ints,
        shape: tuple[int, int],
        reference: ReferenceData,
    ) -> CoterminalSwaps:
        """`rows` has each right's place in a flattened array of `shape`, as `legs` name it."""
        length = np.ones(shape)
        length.flat[rows] = np.concatenate([t.length for t in tables])
        fixed = [leg for leg in legs if cast(Coupons, leg.unit_legs.payoffs).observations is None]
        columns = (
            pad(np.concatenate([getattr(t, name) for t in tables]), shape[0])
            for name in ("strike", "side", "reversion")
        )
        annuities = SwapRates.of_legs(fixed, length.size, reference, QUOTES)
        names = tables[0].surface, tables[0].market_reversion
        return on_device(CoterminalSwaps, annuities, length, *columns, *names)

    def swaps(self, market: MarketState, worth: Array) -> _Swaps:
        """`worth` is today's value of each right's flows."""
        _, annuity, spread = (
            x.reshape(worth.shape) for x in self.annuities.underlying(market, worth.size)
        )
        strike = self.strike[:, None] - spread
        forward = strike + self.side[:, None] * worth / jnp.where(annuity == 0, 1.0, annuity)
        return _Swaps(annuity, forward, strike, self.length)

    def values(self, market: MarketState, rights: ExerciseSchedule, swaps: _Swaps) -> Array:
        # Padding reads the surface where a true right does, so that it has no NaN of its own.
        columns = swaps.forward, swaps.strike, rights.times, rights.times, swaps.length
        live = rights.live.ravel()
        options = Options(*(jnp.where(live, x, x[live.argmax()]) for x in map(jnp.ravel, columns)))
        vols = normal_vols(market.surface(self.surface), options).reshape(rights.live.shape)
        reversion = self.reversion
        if self.market_reversion:
            reversion = jnp.broadcast_to(market.surface(self.market_reversion), reversion.shape)
        moving = rights.values, Coterminals(swaps.annuity, vols)
        return map_rows(_calibrated, moving, (rights._replace(values=None), reversion))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CallablePricer:
    """`Callables` as padded arrays. The rows of `replicas` are by option, and then by right."""

    what: ClassVar[str] = "options in a short-rate model"
    costly: ClassVar[bool] = True

    replicas: CashFlowEquivalent
    times: Array
    live: Array
    own: CoterminalSwaps | None
    """None where all share the market's `model`."""
    model: str = field(metadata={"static": True})
    once: bool = field(metadata={"static": True})

    @staticmethod
    def pack(
        tables: Sequence[Callables], reference: ReferenceData, sizes: MinimumSizes
    ) -> CallablePricer:
        firsts = np.cumsum([0, *map(len, tables)])
        option = np.concatenate([t.rights.option + k for t, k in zip(tables, firsts, strict=False)])
        number = np.arange(len(option)) - np.searchsorted(option, option)
        shape = (
            padded_size(int(firsts[-1]), 1, steps=2),
            padded_size(int(number.max(initial=0)) + 1, 1, steps=2),
        )
        times: Floats = np.zeros(shape)
        live, notice = np.zeros(shape, bool), np.concatenate([t.rights.notice for t in tables])
        times[option, number], live[option, number] = years_between(reference.asof, notice), True
        times = np.maximum.accumulate(np.maximum(times, _FIRST_TIME), axis=1)

        rows = option * shape[1] + number
        offsets = np.cumsum([0, *(len(t.rights.option) for t in tables)])
        legs = [
            replace(leg, trade=rows[leg.trade + k])
            for t, k in zip(tables, offsets, strict=False)
            for leg in t.underlying
        ]
        replicas = CashFlowEquivalent.pack(legs, times.size, reference, QUOTES)
        calibrations = [t.own for t in tables if t.own]
        own = (
            CoterminalSwaps.pack(calibrations, legs, rows, shape, reference)
            if calibrations
            else None
        )
        model = "" if own else tables[0].model
        return on_device(CallablePricer, replicas, times, live, own, model, tables[0].once)

    def __len__(self) -> int:
        return len(self.times)

    def values(self, market: MarketState) -> Array:
        if self.once and self.own is None:
            model: ShortRate = market.surface(self.model)
            values = self.replicas.values(self.replicas.floaters.split(market), model)[..., 0, :, :]
            return european(values, self.replicas.maturities, self.times[:, 0], model)
        return self._value_of(market, *self._rights(market))

    def details(self, market: MarketState) -> dict[str, Array]:
        return {"discount_factor": jnp.ones(len(self))}

    def choices(self, market: MarketState, number: Array) -> tuple[Array, Array]:
        """For each option on the date of its right `number`, if today's forwards have come true:
        the value of exercising and that of waiting, both discounted to today."""
        rights, swaps = self._rights(market)
        own, count = jnp.arange(len(self)), self.times.shape[1]
        exercised = rights.values[own, number].sum(axis=-1)
        if self.once:
            return exercised, 0 * exercised
        later, age = number[:, None] + 1 + jnp.arange(count), self.times[own, number][:, None]
        rights, swaps = jax.tree.map(
            lambda x: x[own[:, None], jnp.minimum(later, count - 1)], (rights, swaps)
        )
        live, times = rights.live & (later < count), jnp.maximum(rights.times - age, _FIRST_TIME)
        maturities = jnp.maximum(rights.maturities - age[..., None], times[..., None])
        rights = ExerciseSchedule(times, rights.values * live[..., None], maturities, live)
        return exercised, jnp.where(live[:, 0], self._value_of(market, rights, swaps), 0.0)

    def _rights(self, market: MarketState) -> tuple[ExerciseSchedule, _Swaps | None]:
        values, maturities = (
            x.reshape(*self.times.shape, -1)
            for x in (
                self.replicas.values(self.replicas.floaters.split(market)),
                self.replicas.maturities,
            )
        )
        maturities = jnp.maximum(maturities, self.times[..., None])
        swaps = self.own.swaps(market, values.sum(axis=-1)) if self.own else None
        return ExerciseSchedule(self.times, values, maturities, self.live), swaps

    def _value_of(
        self, market: MarketState, rights: ExerciseSchedule, swaps: _Swaps | None
    ) -> Array:
        if self.own and swaps:
            return self.own.values(market, rights, swaps)
        model = market.surface(self.model).rates
        models = jax.tree.map(lambda x: jnp.broadcast_to(x, (len(self), *x.shape)), model)
        return map_rows(_in_model, (rights.values, models), rights._replace(values=None))


def _calibrated(moving: tuple[Array, Coterminals], fixed: tuple[ExerciseSchedule, Array]) -> Array:
    rights, reversion = fixed[0]._replace(values=moving[0]), fixed[1]
    return by_induction(reversion, coterminal_variances(reversion, rights, moving[1]), rights)


def _in_model(moving: tuple[Array, Gaussian], dates: ExerciseSchedule) -> Array:
    rights, model = dates._replace(values=moving[0]), moving[1]
    if len(model.reversion) > 1:
        return by_regression(model, rights)
    variances = model.covariance(0 * rights.times, rights.times)[:, 0, 0]
    return by_induction(model.reversion[0], variances, rights)
