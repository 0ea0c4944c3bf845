"""From the values of netting sets to their exposure, and to the adjustments (Kienitz, 2014)."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

ADJUSTMENTS = ("cva", "dva", "fca", "fba", "bilateral_cva")


class Collateral(NamedTuple):
    """The terms of each netting set. Amounts are in its currency, and are not discounted.

    Attributes:
        calls, posts: whether we call for collateral, and whether we post it.
        thresholds: theirs and ours, each with the minimum transfer added.
        haircut: the share of the collateral we hold that is lost when it is sold.
        independent: held by us whatever the value; negative if we post it.
        opened: by look and set, the step at which the last margin was met.
    """

    calls: Array
    posts: Array
    thresholds: Array
    haircut: Array
    independent: Array
    opened: Array

    def uncovered(self, values: Array, deflators: Array, steps: Array) -> Array:
        """From deflated values by step, set and path, what is not covered at each look's step."""
        then = jnp.take_along_axis(values / deflators[:, None], self.opened[..., None], axis=0)
        calls, posts, (theirs, ours), haircut, independent = (
            x[..., None, :, None] for x in self[:-1]
        )
        held = calls * jnp.maximum(then - theirs, 0.0) + jnp.maximum(independent, 0.0)
        posted = posts * jnp.maximum(-then - ours, 0.0) + jnp.maximum(-independent, 0.0)
        return values[steps] - deflators[steps, None] * ((1 - haircut) * held - posted)


def adjustment_weights(
    times: Array,
    theirs: Array,
    ours: Array,
    recoveries: tuple[Array, Array],
    funding: Array,
    centred: bool = False,
) -> Array:
    """What each adjustment is, per unit of discounted EE and NEE at each date.

    Args:
        times: of the dates.
        theirs, ours: survival to each date; the first has a column for each netting set.
        recoveries: theirs by set, and ours.
        funding: the spreads at which we borrow and lend, over the period to each date.
        centred: exposure and survival are taken amid the period to each date, and not at its end.

    Returns:
        By adjustment, side (EE, NEE), date and set. Each is as its effect on our value.
    """
    ours = jnp.broadcast_to(ours[:, None], theirs.shape)
    their_loss = (1 - recoveries[0])[None] * jnp.diff(theirs, axis=0, prepend=1.0)
    our_loss = (1 - recoveries[1]) * jnp.diff(ours, axis=0, prepend=1.0)
    if centred:
        theirs, ours = (x - jnp.diff(x, axis=0, prepend=1.0) / 2 for x in (theirs, ours))
    borrow, lend = (
        -funding[..., None] * (theirs * ours * jnp.diff(times, prepend=0.0)[:, None])[None]
    )
    none = jnp.zeros_like(theirs)
    bilateral = their_loss * ours, our_loss * theirs
    return jnp.array(
        [(their_loss, none), (none, our_loss), (borrow, none), (none, lend), bilateral]
    )
