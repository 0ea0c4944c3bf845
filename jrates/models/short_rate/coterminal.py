"""Calibrating a piecewise Hull-White vol to the swaptions that a Bermudan contains.

Given the mean reversion, a European's price depends only on the variance of the short rate at its
expiry (Hagan, 2002). So each co-terminal swaption is one scalar equation, apart from the others.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.models.short_rate.bermudan import ExerciseSchedule
from jrates.models.short_rate.hull_white import bond_loadings, option_on_flows
from jrates.models.vanilla.bachelier import bachelier_price
from jrates.numerics.solvers.scalar_root import find_root

_NEAR, _FAR = 5.0, 6.0
"""Between so many deviations from the money, an exact fit fades into one of first order."""
_LEAST_GROWTH = 1e-8
_REACH = 4.0
"""A fitted vol is within `exp(±_REACH)` times the first guess."""


class Coterminals(NamedTuple):
    """For each of an option's rights, the European option on the same flows."""

    annuity: Array
    vol: Array
    """Its normal vol in the market, at its own strike."""


def coterminal_variances(
    reversion: Array, rights: ExerciseSchedule, swaptions: Coterminals
) -> Array:
    """The variance of the short rate on each exercise date, or NaN where none was found.

    A swaption that would need a negative forward variance gets none, and is then worth more in
    the model than in the market. So the Bermudan is never worth less than any of them.
    """
    loadings = bond_loadings(reversion, rights.maturities - rights.times[:, None])
    spread = jnp.where(rights.live, swaptions.annuity * swaptions.vol, 1.0) * jnp.sqrt(rights.times)
    deviations = jax.vmap(_deviation)(rights.values, loadings, spread, rights.live)
    decays = jnp.exp(-2 * reversion * jnp.diff(rights.times, prepend=0.0))

    def at_least(earlier: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        variance = jnp.maximum(now[0] ** 2, earlier * now[1] * (1 + _LEAST_GROWTH))
        return variance, variance

    return jax.lax.scan(at_least, jnp.zeros(()), (deviations, decays))[1]


def _deviation(values: Array, loadings: Array, spread: Array, live: Array) -> Array:
    """That of the short rate, if the flows' value has the Bachelier deviation `spread`."""
    moneyness = values.sum() / spread
    first_order = spread / jnp.where(live, abs(values @ loadings), 1.0)
    fade = jnp.clip((_FAR - abs(moneyness)) / (_FAR - _NEAR), 0.0, 1.0) * live
    fitted = fade > 0

    # Time value is that of the side which is out of the money.
    outer = jnp.where(moneyness > 0, -1.0, 1.0) * values / spread
    target = bachelier_price(jnp.where(fitted, outer.sum(), 0.0), 0.0, 1.0, 1.0, 1.0)
    log_ratio = implied_log_scale(
        outer * fitted, (loadings * first_order * fitted)[:, None], target, where=fitted
    )
    deviation = first_order * jnp.exp(log_ratio * fade**2 * (3 - 2 * fade))
    return jnp.where(live, deviation, 0.0)


def implied_log_scale(
    values: Array, loadings: Array, price: Array, *, where: Array | bool = True
) -> Array:
    """Return the log of the multiple of a model's vols at which an option on flows has a price.

    It is NaN where no multiple gives that, and zero where `where` is false.

    Args:
        values: today's value of each flow, `[..., n_flows]`. Their sum should not be positive.
        loadings: of each flow on independent standard normals, `[..., n_flows, n_factors]`.
        price: `[...]`, in the units of `values`.
    """
    args = values, loadings, price, jnp.broadcast_to(where, price.shape) * 1.0
    start = jnp.zeros(price.shape)
    return find_root(
        _log_price_ratio, args, start, low=-_REACH, high=_REACH, increasing=True, tolerance=1e-10
    ).or_nan


def _log_price_ratio(log_scale: Array, args: tuple[Array, ...]) -> Array:
    values, loadings, price, wanted = args
    found = option_on_flows(values, loadings * jnp.exp(log_scale)[..., None, None])
    return jnp.log(jnp.where(wanted > 0, found / price, jnp.exp(log_scale)))
