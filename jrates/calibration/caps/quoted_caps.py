"""Quoted caps as arrays of caplets, and the arithmetic between their vols and their prices.

Prices here are time values. Intrinsic value is the same at any vol, and would only cost digits.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.calibration.smiles.vol_quotes import VolQuoteArrays
from jrates.market.caplet_vols import CapletVols
from jrates.market.state import MarketState
from jrates.market.surface import Options
from jrates.models.smile.smile import SmileModel
from jrates.models.vanilla.implied import outer_sign
from jrates.numerics.programs.indexing import take
from jrates.numerics.solvers.scalar_root import find_root
from jrates.pricing.payoffs.caplets import CapletPricer

LOG_VOL_RANGE = -16.0, 3.0
NO_VALUE = 1e-250


class Caps(NamedTuple):
    """For each quote, a row of caplets. The padding has no annuity."""

    forward: Array
    annuity: Array
    expiry: Array
    time: Array
    strike: Array
    """A column."""

    def value(self, model: SmileModel, vol: Array, shift: Array) -> Array:
        """Each caplet's time value."""
        sign = outer_sign(self.forward, self.strike)
        return self.annuity * model.price_at(vol, self.forward, self.strike, self.time, sign, shift)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CapQuotes:
    pricer: CapletPricer
    caplets: Array
    """A padded row of the pricer's caplets for each maturity; `real` marks the rest."""
    real: Array
    maturity: Array
    """Of each quote."""
    quoting: VolQuoteArrays

    def caps(self, curves: MarketState) -> Caps:
        options, annuity = self.pricer.options(curves)
        rows = take(self.caplets, self.maturity)
        forward, expiry, time = (
            take(x, rows) for x in (options.forward, options.expiry, options.time)
        )
        annuity = jnp.where(take(self.real, self.maturity), take(annuity, rows), 0.0)
        par = jnp.sum(annuity * forward, axis=1) / jnp.sum(annuity, axis=1)
        return Caps(forward, annuity, expiry, time, self.quoting.strikes(par)[:, None])

    def values(self, caps: Caps, quotes: Array) -> Array:
        """The time value that each quote stands for."""
        flat = jax.vmap(_flat_value)(quotes, caps, self.quoting)
        return jnp.where(
            self.quoting.premium_sign == 0, flat, quotes - _intrinsic(caps, self.quoting)
        )

    def model_quotes(self, surface: CapletVols, curves: MarketState) -> tuple[Array, Array]:
        caps = self.caps(curves)
        strike = jnp.broadcast_to(caps.strike, caps.forward.shape)
        vols = surface.vol(Options(caps.forward, strike, caps.expiry, caps.time, 0 * caps.time))
        value = caps.value(surface.model, vols, surface.shift).sum(axis=1)
        return flat_quotes(value, caps, self.quoting), caps.strike[:, 0]

    def nodes(self, curves: MarketState) -> Options:
        """The last caplet of each maturity."""
        last = jnp.max(jnp.where(self.real, self.caplets, 0), axis=1)
        return jax.tree.map(lambda x: take(x, last), self.pricer.options(curves)[0])


def flat_quotes(value: Array, caps: Caps, quoting: VolQuoteArrays) -> Array:
    """The flat vol, or the premium, that each row's time value stands for."""
    start = jnp.where(quoting.lognormal, 0.3, 0.01)
    flat = jax.vmap(lambda *x: vol_for(_flat_value, *x))(value, start, (caps, quoting))
    return jnp.where(quoting.premium_sign == 0, flat, value + _intrinsic(caps, quoting))


def _intrinsic(caps: Caps, quoting: VolQuoteArrays) -> Array:
    each = jax.vmap(VolQuoteArrays.intrinsic)(quoting, caps.forward, caps.strike)
    return jnp.sum(caps.annuity * each, axis=1)


def vol_for(value_at: Callable[..., Array], value: Array, start: Array, args: Any) -> Array:
    """The vol at which `value_at(vol, *args)` is `value`. NaN if none in range is.

    Logarithms keep the far wings exact.
    """

    def residual(log_vol: Array, context: tuple[Array, Any]) -> Array:
        return jnp.log(value_at(jnp.exp(log_vol), *context[1]) / context[0])

    low, high = LOG_VOL_RANGE
    root = find_root(residual, (value, args), jnp.log(start), low=low, high=high, increasing=True)
    return jnp.exp(root.or_nan)


def _flat_value(vol: Array, cap: Caps, quoting: VolQuoteArrays) -> Array:
    return jnp.sum(cap.annuity * quoting.time_value(vol, cap.forward, cap.strike, cap.time))
