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
    """The co-terminal swaptions: for each exercise date, the European option on the same flows."""

    annuity: Array
    """Today's value of each swap's annuity, `[n_dates]`, in the units of the flows' values."""
    vol: Array
    """The market's normal vol of each swaption at its own strike, `[n_dates]`."""


def coterminal_variances(
    reversion: Array, schedule: ExerciseSchedule, swaptions: Coterminals
) -> Array:
    """Return the short rate's variance on each exercise date, `[n_dates]`, or NaN if none fits.

    A swaption that would need a negative forward variance gets none, and is then worth more in
    the model than in the market. So the Bermudan is never worth less than any of them.
    """
    loadings = bond_loadings(reversion, schedule.maturities - schedule.times[:, None])
    value_vols = jnp.where(schedule.live, swaptions.annuity * swaptions.vol, 1.0)
    value_deviation = value_vols * jnp.sqrt(schedule.times)
    deviations = jax.vmap(_short_rate_deviation)(
        schedule.values, loadings, value_deviation, schedule.live
    )
    decays = jnp.exp(-2 * reversion * jnp.diff(schedule.times, prepend=0.0))

    def floored(earlier: Array, date: tuple[Array, Array]) -> tuple[Array, Array]:
        deviation, decay = date
        variance = jnp.maximum(deviation**2, earlier * decay * (1 + _LEAST_GROWTH))
        return variance, variance

    _, variances = jax.lax.scan(floored, jnp.zeros(()), (deviations, decays))
    return variances


def _short_rate_deviation(
    values: Array, loadings: Array, value_deviation: Array, live: Array
) -> Array:
    """Return the short rate's standard deviation that reprices one co-terminal swaption.

    `value_deviation` is Bachelier's for the value of its flows: `annuity · vol · √time`.
    """
    moneyness = values.sum() / value_deviation
    first_order = value_deviation / jnp.where(live, abs(values @ loadings), 1.0)
    fade = jnp.clip((_FAR - abs(moneyness)) / (_FAR - _NEAR), 0.0, 1.0) * live
    fitted = fade > 0

    # Time value is that of the side which is out of the money.
    outer = jnp.where(moneyness > 0, -1.0, 1.0) * values / value_deviation
    target = bachelier_price(
        jnp.where(fitted, outer.sum(), 0.0), strike=0.0, time=1.0, vol=1.0, sign=1.0
    )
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
        loadings: each flow's loadings on independent standard normals, `[..., n_flows, n_factors]`.
        price: `[...]`, in the units of `values`.
    """
    args = values, loadings, price, jnp.broadcast_to(where, price.shape) * 1.0
    start = jnp.zeros(price.shape)
    return find_root(
        _log_price_ratio, args, start, low=-_REACH, high=_REACH, increasing=True, tolerance=1e-10
    ).or_nan


def _log_price_ratio(log_scale: Array, args: tuple[Array, ...]) -> Array:
    values, loadings, price, wanted = args
    model_price = option_on_flows(values, loadings * jnp.exp(log_scale)[..., None, None])
    return jnp.log(jnp.where(wanted > 0, model_price / price, jnp.exp(log_scale)))
