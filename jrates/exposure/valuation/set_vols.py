"""The Hull-White vol of each netting set, calibrated to the swaptions that resemble it.

At each date, what is left of a set's swaps has a mean length and a mean strike. The short rate's
variance up to that date is chosen so that the model gives the market's price for the swaption with
that expiry, length and strike: for one swap, its co-terminal swaptions at its own rate. The result
is a multiple of the deviation in the currency's own model, whose paths all the sets share.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.short_rate import ShortRate
from jrates.market.state import MarketState
from jrates.market.surface import Options
from jrates.models.short_rate.coterminal import implied_log_scale
from jrates.models.short_rate.hull_white import Gaussian
from jrates.numerics.programs.indexing import take

_REACH = 3.0
"""In deviations. A strike further out gives no time value to match, and fades to the money."""
_LEAST_PRICE, _LEAST_NOTIONAL = 1e-7, 1e-9
"""The first is in deviations: a strike that the smile prices lower is taken at the money."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class Source:
    """A swaption surface, and the swaps that it is quoted on."""

    surface: str
    currency: int
    discount_curve: str
    forecast_curve: str
    period: float
    """Of the fixed leg, in years."""
    fraction: float
    """The year fraction that such a period accrues."""
    periods: int
    """Enough for the longest set."""


class Periods(NamedTuple):
    """Spans of time over which a trade is exposed to rates. Each is a coupon of a swap, or the
    wait for a fixed payment.

    Attributes:
        amount: the place of the coupon's value among the amounts of the flows.
        notional, worth: the span's notional is `notional`, plus `worth` times the value's size.
        weight: the multiple of the value that is the swap's, taken as a payer swap.
        years, cells: of its start and of its end. The cells are by source, set, and the number of
            expiries that come before.
    """

    amount: Array
    trade: Array
    notional: Array
    worth: Array
    weight: Array
    years: Array
    cells: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SetVols:
    """The sets are calibrated at `expiries`, in years, of which each step has one in `expiry`."""

    periods: Periods
    expiries: Array
    expiry: Array
    sources: tuple[Source, ...]
    sets: int = field(metadata={"static": True})

    def scales(
        self, market: MarketState, models: Sequence[ShortRate], amounts: Array, holdings: Array
    ) -> Array:
        """By step, set and currency: the set's deviation of the short rate over that of the
        currency's model. It is one where no swap is left, and NaN where none was found."""
        area, moment, value = self._remaining(amounts, holdings)
        sums = jnp.zeros((2, len(self.expiries), self.sets, len(models)))
        for k, source in enumerate(self.sources):
            live = area[k] > _LEAST_NOTIONAL
            size = jnp.where(live, area[k], 1.0)
            length = jnp.clip(moment[k] / size, 1e-3, source.period * source.periods)
            swaps = jnp.where(live, length, 1.0), jnp.where(live, value[k] / size * length, 0.0)
            found = _matched(source, market, models[source.currency].rates, self.expiries, *swaps)
            parts = jnp.where(live, jnp.stack([size * (found - 1), size]), 0.0)
            sums = sums.at[..., source.currency].add(parts)
        return take(1 + sums[0] / jnp.where(sums[1] > 0, sums[1], 1.0), self.expiry)

    def _remaining(self, amounts: Array, holdings: Array) -> tuple[Array, Array, Array]:
        """By source, expiry and set: the integrals over the time to run `u` of the notional, and
        of `2 u` times it; and the value of the swaps, less what has accrued."""
        own, t = self.periods, self.expiries
        held, value = take(holdings, own.trade), take(amounts, own.amount)
        notional = held * (own.notional + own.worth * abs(value))
        earning = held * own.weight * value / (own.years[1] - own.years[0])
        terms = [notional * own.years**power for power in range(3)]
        terms += [earning * own.years**power for power in range(2)]
        signed = jnp.stack(terms, axis=-1) * jnp.array([-1.0, 1.0])[:, None, None]
        shape = len(self.sources), self.sets, len(t) + 1
        cells = jax.ops.segment_sum(
            signed.reshape(-1, 5), own.cells.ravel(), shape[0] * shape[1] * shape[2]
        )
        later = jax.lax.cumsum(cells.reshape(*shape, 5), axis=2, reverse=True)[:, :, 1:]
        n0, n1, n2, v0, v1 = jnp.moveaxis(later, -1, 0)
        return (n1 - t * n0).mT, (n2 - 2 * t * n1 + t * t * n0).mT, (v1 - t * v0).mT


def _matched(
    source: Source, market: MarketState, model: Gaussian, expiry: Array, length: Array, value: Array
) -> Array:
    """By expiry and set: the multiple of the model's deviation at which it matches the market, for
    a payer swap of one with that `length` in years and that `value` today."""
    years = source.period * jnp.arange(source.periods + 1.0)
    dates = expiry[:, None] + years[None]
    paid = jnp.exp(market.curve(source.discount_curve).log_discount(dates.ravel()))
    logs = market.curve(source.forecast_curve).log_discount(dates.ravel()).reshape(dates.shape)
    covered = jnp.maximum(length / source.period, 1.0)[..., None]
    covered = jnp.clip(covered - jnp.arange(source.periods)[None, None], 0.0, 1.0)
    paid = covered * paid.reshape(dates.shape)[:, None, 1:]
    grown, annuity = paid * jnp.exp(-jnp.diff(logs))[:, None], source.fraction * paid.sum(axis=-1)
    forward = jnp.sum(grown - paid, axis=-1) / annuity

    def flows(strike: Array) -> Array:
        ends = -paid * (1 + source.fraction * strike[..., None])
        return jnp.pad(grown, ((0, 0), (0, 0), (0, 1))) + jnp.pad(ends, ((0, 0), (0, 0), (1, 0)))

    def quoted(moneyness: Array) -> Array:
        columns = forward, forward - moneyness, expiry[:, None], expiry[:, None], length
        options = Options(*(x.ravel() for x in jnp.broadcast_arrays(*columns)))
        return market.surface(source.surface).price(options, sign.ravel()).reshape(sign.shape)

    loadings = model.whitened(expiry, dates)[:, None]
    deviation = abs(jnp.sum(flows(forward) * loadings[..., 0], axis=-1)) / annuity
    moneyness = value / annuity * jnp.maximum(source.period / length, 1.0)
    moneyness /= 1 + (moneyness / (_REACH * deviation)) ** 8
    sign = jnp.where(moneyness > 0, -1.0, 1.0)
    priced = jax.lax.stop_gradient(quoted(moneyness)) > _LEAST_PRICE * deviation
    moneyness = jnp.where(priced, moneyness, 0.0)
    values = sign[..., None] * flows(forward - moneyness)
    return jnp.exp(implied_log_scale(values, loadings, annuity * quoted(moneyness)))
