"""The Hull-White vol of each netting set, calibrated to the swaptions that resemble it.

At each date, what is left of a set's swaps has a mean length and a mean strike. The short rate's
variance up to that date is chosen so that the model gives the market's price for the swaption with
that expiry, length and strike: for one swap, its co-terminal swaptions at its own rate. The result
is a multiple of the deviation in the currency's own model, whose paths all the sets share.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import prod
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
"""A strike more deviations out than this has no time value to match, and fades to the money."""
_LEAST_PRICE = 1e-7
"""A strike that the smile prices below this, in deviations, is taken at the money."""
_LEAST_NOTIONAL = 1e-9


@jax.tree_util.register_static
@dataclass(frozen=True)
class SwaptionSource:
    """A swaption surface, and the swaps that it is quoted on.

    Attributes:
        currency: its place in the model.
        period: the length of a period of the fixed leg, in years.
        fraction: the year fraction that such a period accrues.
        periods: a number of periods that is enough for the longest netting set.
    """

    surface: str
    currency: int
    discount_curve: str
    forecast_curve: str
    period: float
    fraction: float
    periods: int


class RateSpans(NamedTuple):
    """Spans of time over which a trade is exposed to rates. Each field is `[n_spans]` or says so.

    Each span is a coupon of a swap, or the wait for a fixed payment.

    Attributes:
        amount: the place of the coupon's value in `CouponAmounts.values`.
        notional, notional_per_value: the span's notional is the first, plus the second times the
            size of that value.
        payer_weight: the multiple of that value that is the swap's, taken as a payer swap.
        years: `[2, n_spans]`, from today to its start and to its end.
        cells: `[2, n_spans]`, the flat positions of those two in a table by source, netting set and
            the number of expiries that come before.
    """

    amount: Array
    trade: Array
    notional: Array
    notional_per_value: Array
    payer_weight: Array
    years: Array
    cells: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SetVols:
    """The calibration of each netting set's vol.

    Attributes:
        expiries: `[n_expiries]`, the years at which the sets are calibrated.
        expiry_of_step: `[n_steps]`, the place of each step's among them.
        sets: the number of netting sets, with padding.
    """

    spans: RateSpans
    expiries: Array
    expiry_of_step: Array
    sources: tuple[SwaptionSource, ...]
    sets: int = field(metadata={"static": True})

    def scales(
        self, market: MarketState, short_rates: Sequence[ShortRate], amounts: Array, holdings: Array
    ) -> Array:
        """Return each set's deviation of the short rate over that of the currency's model.

        It is `[n_steps, n_sets, n_currencies]`: one where no swap is left, and NaN where no vol
        gives the market's price. A currency's sources are averaged by notional times length.

        Args:
            amounts: from `CouponAmounts.values`.
            holdings: how much of each trade is held.
        """
        area, moment, value = self._remaining(amounts, holdings)
        sums = jnp.zeros((2, len(self.expiries), self.sets, len(short_rates)))
        for k, source in enumerate(self.sources):
            live = area[k] > _LEAST_NOTIONAL
            weight = jnp.where(live, area[k], 1.0)
            length = jnp.clip(moment[k] / weight, 1e-3, source.period * source.periods)
            scale = _implied_scale(
                source,
                market,
                short_rates[source.currency].rates,
                expiry=self.expiries,
                length=jnp.where(live, length, 1.0),
                value=jnp.where(live, value[k] / weight * length, 0.0),
            )
            weighted = jnp.where(live, jnp.stack([weight * (scale - 1), weight]), 0.0)
            sums = sums.at[..., source.currency].add(weighted)
        excess, weight = sums
        return take(1 + excess / jnp.where(weight > 0, weight, 1.0), self.expiry_of_step)

    def _remaining(self, amounts: Array, holdings: Array) -> tuple[Array, Array, Array]:
        """Return three measures, `[n_sources, n_expiries, n_sets]`, of the swaps left at expiry.

        They are `∫ N du` and `∫ 2 u N du`, for the notional `N` at a time `u` after the expiry,
        whose ratio is the length of a plain swap; and the swaps' value, less what has accrued.

        Each is a polynomial in the expiry `t`. Its coefficients are sums, over the later ends of
        spans less their later starts, of the notional (`n`) or the value earned a year (`v`) times
        a power of the time.
        """
        spans, t = self.spans, self.expiries
        units, value = take(holdings, spans.trade), take(amounts, spans.amount)
        notional = units * (spans.notional + spans.notional_per_value * abs(value))
        earning = units * spans.payer_weight * value / (spans.years[1] - spans.years[0])
        powers = [notional * spans.years**power for power in range(3)]
        powers += [earning * spans.years**power for power in range(2)]
        signed = jnp.stack(powers, axis=-1) * jnp.array([-1.0, 1.0])[:, None, None]
        shape, count = (len(self.sources), self.sets, len(t) + 1), len(powers)
        cells = jax.ops.segment_sum(signed.reshape(-1, count), spans.cells.ravel(), prod(shape))
        later = jax.lax.cumsum(cells.reshape(*shape, count), axis=2, reverse=True)[:, :, 1:]
        n0, n1, n2, v0, v1 = jnp.moveaxis(later, -1, 0)
        return (n1 - t * n0).mT, (n2 - 2 * t * n1 + t * t * n0).mT, (v1 - t * v0).mT


def _implied_scale(
    source: SwaptionSource,
    market: MarketState,
    model: Gaussian,
    *,
    expiry: Array,
    length: Array,
    value: Array,
) -> Array:
    """Return the multiple of the model's deviation at which it gives each swaption's market price.

    Args:
        expiry: `[n_expiries]`, in years.
        length: `[n_expiries, n_sets]`, that of the underlying swap, in years.
        value: `[n_expiries, n_sets]`, its value today as a payer swap, per unit notional.
    """
    years = source.period * jnp.arange(source.periods + 1.0)
    dates = expiry[:, None] + years[None]
    discounts = jnp.exp(market.curve(source.discount_curve).log_discount(dates.ravel()))
    logs = market.curve(source.forecast_curve).log_discount(dates.ravel()).reshape(dates.shape)
    periods = jnp.maximum(length / source.period, 1.0)[..., None]
    covered = jnp.clip(periods - jnp.arange(source.periods)[None, None], 0.0, 1.0)
    end_bonds = covered * discounts.reshape(dates.shape)[:, None, 1:]
    start_bonds = end_bonds * jnp.exp(-jnp.diff(logs))[:, None]
    annuity = source.fraction * end_bonds.sum(axis=-1)
    forward = jnp.sum(start_bonds - end_bonds, axis=-1) / annuity

    def payer_flows(strike: Array) -> Array:
        """Return the value today of the payer swap's zero bond to each of the `dates`."""
        at_ends = -end_bonds * (1 + source.fraction * strike[..., None])
        at_starts = jnp.pad(start_bonds, ((0, 0), (0, 0), (0, 1)))
        return at_starts + jnp.pad(at_ends, ((0, 0), (0, 0), (1, 0)))

    def market_price(moneyness: Array, sign: Array) -> Array:
        """Return the price on the smile, per unit annuity."""
        grids = jnp.broadcast_arrays(forward, forward - moneyness, expiry[:, None], length)
        forwards, strikes, expiries, lengths = (x.ravel() for x in grids)
        options = Options(forwards, strikes, expiry=expiries, time=expiries, length=lengths)
        return market.surface(source.surface).price(options, sign.ravel()).reshape(sign.shape)

    loadings = model.whitened(expiry, dates)[:, None]
    deviation = abs(jnp.sum(payer_flows(forward) * loadings[..., 0], axis=-1)) / annuity
    moneyness = value / annuity * jnp.maximum(source.period / length, 1.0)
    moneyness /= 1 + (moneyness / (_REACH * deviation)) ** 8
    sign = jnp.where(moneyness > 0, -1.0, 1.0)  # The option is out of the money.
    is_priced = jax.lax.stop_gradient(market_price(moneyness, sign)) > _LEAST_PRICE * deviation
    moneyness = jnp.where(is_priced, moneyness, 0.0)
    flows = sign[..., None] * payer_flows(forward - moneyness)
    return jnp.exp(implied_log_scale(flows, loadings, annuity * market_price(moneyness, sign)))
