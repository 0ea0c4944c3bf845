"""Options on a swap rate that is paid once, and not as an annuity (Hagan, 2003).

A function of the rate stands for the payment's discount factor over the annuity. Weighted by it,
any payoff is a sum of swaptions: `E[g(S)] = g(F) + ∫ g''(K) V(K) dK`, with `V` their time values.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.models.smile.smile import Smile, SmileModel
from jrates.models.vanilla.annuity import cash_annuity
from jrates.models.vanilla.implied import outer_sign
from jrates.numerics.special.normal import cdf, standard_score
from jrates.numerics.special.quadrature import legendre

_NODES = 32
_WING = 0.03
"""The distance from the forward at which half of the `wings` factor applies."""

Weight = Callable[[Array], Array]
"""The weight of each outcome of the rate. It is one at the forward."""


class Marginal(NamedTuple):
    """The law of swap rates under their annuities' measures. Each array is a column.

    Attributes:
        vol: at rows of strikes.
        deviation: roughly, of the rate. It sets the scale of a grid.
        low, high: no swaption is struck outside these.
    """

    model: SmileModel
    vol: Callable[[Array], Array]
    forward: Array
    time: Array
    shift: Array
    deviation: Array
    low: Array
    high: Array

    @staticmethod
    def of(
        model: SmileModel,
        smile: Smile,
        forward: Array,
        time: Array,
        low: Array,
        high: Array,
        wings: Array,
    ) -> Marginal:
        """`wings` multiplies the vols far from the money."""
        own, level = model.vols(smile, forward, time), forward + smile.shift

        def vol(strike: Array) -> Array:
            far = ((strike - forward) / _WING) ** 4
            return own(strike) * (1 + (wings - 1) * far / (1 + far))

        deviation = smile.atm * jnp.sqrt(time) * (1.0 if model.normal else level)
        if not model.unbounded:
            low = jnp.maximum(low, -smile.shift)
            deviation = deviation * jnp.where(level > 0, 1.0, jnp.nan)
        bounds = jnp.minimum(low, forward), jnp.maximum(high, forward)
        return Marginal(model, vol, forward, time, smile.shift, deviation, *bounds)

    def outer(self, strike: Array) -> Array:
        return outer_sign(self.forward, strike)

    def price(self, strike: Array, sign: Array) -> Array:
        return self.model.price_at(
            self.vol(strike), self.forward, strike, self.time, sign, self.shift
        )

    def strip(self, start: Array, end: Array) -> tuple[Array, Array]:
        """The strikes and widths of a quadrature from `start` to `end`, split at the forward."""
        nodes, weights = (np.tile(x, 2)[None] for x in legendre(_NODES))
        side = np.repeat([-1.0, 1.0], _NODES)[None]
        ends = jnp.clip(jnp.stack([start, end]), self.low, self.high) - self.forward
        first, last = jnp.arcsinh(
            jnp.maximum(ends * side[:, ::_NODES] / self.deviation, 0.0)
        ).repeat(_NODES, -1)
        stretch, scale = jnp.exp(first + (last - first) * nodes), side * self.deviation / 2
        widths = scale * (last - first) * (stretch + 1 / stretch) * weights
        return self.forward + scale * (stretch - 1 / stretch), widths


def par_yield_ratio(years: Array, periods: Array, delay: Array) -> Weight:
    """The discount factor over the annuity, on a flat curve at the swap's own rate. The payment is
    `delay` fixed periods after the swap starts."""
    return lambda rate: (1 + rate / periods) ** -delay / cash_annuity(rate, years, periods)


def linear_weight(forward: Array, slope: Array) -> Weight:
    return lambda rate: 1 + slope * (rate - forward)


def slope_of(function: Weight) -> Weight:
    return lambda x: jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def mean_of(law: Marginal, payoff: Weight) -> Array:
    """Of a smooth function of the rate."""
    strikes, widths = law.strip(law.low, law.high)
    held = widths * slope_of(slope_of(payoff))(strikes)
    return payoff(law.forward) + jnp.sum(
        held * law.price(strikes, law.outer(strikes)), 1, keepdims=True
    )


def option(law: Marginal, weight: Weight, strike: Array, sign: Array, *, linear: bool) -> Array:
    """The weighted mean of a call (+1) or a put (-1).

    A weight that is not linear has a mean a little off one, which would misprice a sure amount. It
    is lowered by as much, so that parity holds.
    """
    excess = 0.0 if linear else mean_of(law, weight) - 1
    strikes, widths = law.strip(
        jnp.where(sign > 0, strike, law.low), jnp.where(sign > 0, law.high, strike)
    )
    held = widths * slope_of(slope_of(lambda rate: sign * (rate - strike) * weight(rate)))(strikes)
    held = jnp.hstack([held, weight(strike) - excess])
    strikes = jnp.hstack([strikes, strike])
    intrinsic = jnp.where(sign == law.outer(strike), 0.0, sign * (law.forward - strike))
    return (1 - excess) * intrinsic + jnp.sum(
        held * law.price(strikes, law.outer(strikes)), 1, keepdims=True
    )


def at_flat_vol(law: Marginal, slope: Array, strike: Array, sign: Array) -> Array:
    """As `option`, in closed form with the strike's vol throughout. A sign of 0 gives the rate
    less the strike."""
    forward, shift = law.forward, law.shift
    at = jnp.where(sign == 0, forward, strike)
    held = jnp.where(sign == 0, 1.0, sign)
    deviation = law.vol(at) * jnp.sqrt(law.time)
    if law.model.normal:
        whole = deviation**2
        part = held * whole * cdf(held * standard_score(forward - at, deviation))
    else:
        f, k = forward + shift, jnp.maximum(at + shift, 1e-300)
        score = standard_score(jnp.log(f / k), deviation)
        below, above, beyond = (cdf(held * (score + n * deviation)) for n in (-0.5, 0.5, 1.5))
        whole = f * f * jnp.expm1(deviation**2)
        part = held * f * (f * jnp.exp(deviation**2) * beyond - (f + k) * above + k * below)
    return jnp.where(
        sign == 0, forward - strike + slope * whole, law.price(at, held) + slope * part
    )


def replication_weights(strikes: Array, years: Array, periods: Array, delay: Array) -> Array:
    """The cash-settled swaptions that match a caplet struck at `strikes[0]` on all the others.

    For descending strikes they are receivers, and match a floorlet. `delay` is in years.
    """
    side, rates = jnp.sign(strikes[1] - strikes[0]), strikes[1:]
    payoff = side * (rates - strikes[0]) / (1 + delay * rates)
    calls = jnp.append(0.0, payoff / cash_annuity(rates, years, periods))
    return jnp.append(jnp.diff(jnp.diff(calls) / jnp.abs(jnp.diff(strikes)), prepend=0), 0.0)
