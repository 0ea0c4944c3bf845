"""The value of options in a short-rate model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.market.curve import years_between
from jrates.market.short_rate import ShortRate
from jrates.market.state import MarketState
from jrates.models.bermudan import Exercises, by_quadrature, by_regression
from jrates.numerics.indexing import on_device
from jrates.numerics.padding import padded_size
from jrates.pricing.layout import QUOTES, Layout
from jrates.pricing.replicas import Replicas, european
from jrates.products.callables import Callables
from jrates.products.context import Context

_FIRST_TIME = 1e-6
"""An exercise today is a moment from now."""
_POINTS_PER_WIDTH = 16


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CallablePricer:
    """`Callables` as padded arrays. The rows of `replicas` are by option, and then by right."""

    replicas: Replicas
    times: Array
    model: str = field(metadata={"static": True})
    points: int = field(metadata={"static": True})

    @staticmethod
    def pack(tables: Sequence[Callables], context: Context, layout: Layout) -> CallablePricer:
        firsts = np.cumsum([0, *map(len, tables)])
        option = np.concatenate([t.rights.option + k for t, k in zip(tables, firsts, strict=False)])
        number = np.arange(len(option)) - np.searchsorted(option, option)
        once = tables[0].variant[1] == "european"
        shape = (
            padded_size(int(firsts[-1]), 1, steps=2),
            padded_size(int(number.max(initial=0)) + 1, 1, steps=2),
        )

        times = np.zeros(shape)
        notice = np.concatenate([t.rights.notice for t in tables])
        times[option, number] = np.maximum(years_between(context.asof, notice), _FIRST_TIME)
        # The narrower a step beside the deviation built up by then, the more points it needs.
        narrowest = np.min(
            np.diff(times) / np.maximum(times[:, 1:], 1e-9), where=times[:, 1:] > 0, initial=1
        )
        points = padded_size(int(_POINTS_PER_WIDTH / np.sqrt(narrowest)), 48, steps=2)
        times = np.maximum.accumulate(np.maximum(times, _FIRST_TIME), axis=1)

        rows = option * shape[1] + number
        offsets = np.cumsum([0, *(len(t.rights.option) for t in tables)])
        legs = [
            replace(leg, trade=rows[leg.trade + k])
            for t, k in zip(tables, offsets, strict=False)
            for leg in t.underlying
        ]
        replicas = Replicas.pack(legs, times.size, context, QUOTES)
        return on_device(CallablePricer, replicas, times, tables[0].model, 0 if once else points)

    def __len__(self) -> int:
        return len(self.times)

    def values(self, market: MarketState) -> Array:
        model: ShortRate = market.surface(self.model)
        values = self.replicas.values(self.replicas.floaters.split(market), model)[..., 0, :, :]
        if not self.points:
            return european(values, self.replicas.maturities, self.times[:, 0], model)
        values, maturities = (
            x.reshape(*self.times.shape, -1) for x in (values, self.replicas.maturities)
        )
        rights = Exercises(self.times, values, jnp.maximum(maturities, self.times[..., None]))
        price = (
            partial(by_quadrature, points=self.points)
            if len(model.rates.reversion) == 1
            else by_regression
        )
        return jax.lax.map(jax.checkpoint(partial(price, model.rates)), rights)

    def details(self, market: MarketState) -> dict[str, Array]:
        return {"discount_factor": jnp.ones(len(self))}
