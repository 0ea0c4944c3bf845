"""CVA, DVA and the funding adjustments, as weights on discounted exposures (Kienitz, 2014).

EE is the expected positive exposure and NEE the expected negative one, both discounted. With
survival `S` and recovery `R`, theirs (`B`) and ours (`A`), each period adds

    CVA  (1 - R_B) EE ΔS_B              FCA  -EE S_A S_B borrow Δt
    DVA  (1 - R_A) NEE ΔS_A             FBA  -NEE S_A S_B lend Δt

Bilateral CVA is the sum of CVA's and DVA's terms, each times the other party's survival.
"""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

ADDITIVE_ADJUSTMENTS = ("cva", "dva", "fca", "fba")
"""The adjustments that sum to the total, and that have sensitivities."""
ADJUSTMENTS = (*ADDITIVE_ADJUSTMENTS, "bilateral_cva")


def adjustment_weights(
    times: Array,
    their_survival: Array,
    our_survival: Array,
    recoveries: tuple[Array, Array],
    funding: Array,
    *,
    centred: bool = False,
) -> Array:
    """Return each adjustment's effect on our value, per unit of discounted EE and NEE.

    Args:
        times: `[n_dates]`, in years.
        their_survival: `[n_dates, n_sets]`, the chance that each counterparty survives.
        our_survival: `[n_dates]`.
        recoveries: theirs, `[n_sets]`, and ours.
        funding: `[2, n_dates]`, the spreads at which we borrow and lend in the period to each date.
        centred: whether exposure and survival are taken amid each period, and not at its end.

    Returns:
        `[n_adjustments, 2, n_dates, n_sets]`, in the order of `ADJUSTMENTS`, for EE and then NEE.
    """
    their_recovery, our_recovery = recoveries
    our_survival = jnp.broadcast_to(our_survival[:, None], their_survival.shape)
    their_loss = (1 - their_recovery)[None] * jnp.diff(their_survival, axis=0, prepend=1.0)
    our_loss = (1 - our_recovery) * jnp.diff(our_survival, axis=0, prepend=1.0)
    if centred:
        their_survival, our_survival = _amid_periods(their_survival), _amid_periods(our_survival)
    funded_years = their_survival * our_survival * jnp.diff(times, prepend=0.0)[:, None]
    borrow, lend = -funding[..., None] * funded_years[None]
    none = jnp.zeros_like(their_survival)
    bilateral = their_loss * our_survival, our_loss * their_survival
    return jnp.array(
        [(their_loss, none), (none, our_loss), (borrow, none), (none, lend), bilateral]
    )


def _amid_periods(survival: Array) -> Array:
    return survival - jnp.diff(survival, axis=0, prepend=1.0) / 2
