"""Collateral under a credit support annex (CSA), and the exposure that it leaves."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.exposure.paths.grid import ExposureGrid
from jrates.numerics.programs.indexing import on_device
from jrates.numerics.programs.padding import pad


class Csa(NamedTuple):
    """The CSA of each netting set. Each field is `[n_sets]`, and all are zero for a set with none.

    Amounts are in the set's currency, and are not discounted.

    Attributes:
        we_call, we_post: 1 if we call for collateral, and if we post it; otherwise 0.
        threshold, own_threshold: the exposures above which they post, and we post.
        minimum_transfer: is added to each threshold.
        independent_amount: is held by us whatever the value; negative if we post it.
        haircut: the share of the collateral we hold that is lost when it is sold.
        margin_days: the margin period of risk, from the last margin call met to the close-out.
    """

    we_call: Floats
    we_post: Floats
    threshold: Floats
    own_threshold: Floats
    minimum_transfer: Floats
    independent_amount: Floats
    haircut: Floats
    margin_days: Floats

    def on_grid(self, grid: ExposureGrid, sets: int) -> Collateral | None:
        """Return the CSAs padded to so many `sets` and laid on a grid, or None if there is none."""
        if not np.any(self):
            return None
        padded = Csa(*(pad(column, sets) for column in self))
        periods, period_of_set = np.unique(padded.margin_days.astype(int), return_inverse=True)
        steps = [grid.timeline.steps_of(grid.points.earlier(days)) for days in periods]
        return on_device(
            Collateral,
            we_call=padded.we_call,
            we_post=padded.we_post,
            thresholds=np.stack([padded.threshold, padded.own_threshold]) + padded.minimum_transfer,
            haircut=padded.haircut,
            independent_amount=padded.independent_amount,
            margin_call_step=np.column_stack(steps)[:, period_of_set],
        )


class Collateral(NamedTuple):
    """The CSAs as the paths use them. Fields that are not listed are those of `Csa`.

    Attributes:
        thresholds: `[2, n_sets]`, theirs and ours, each with the minimum transfer added.
        margin_call_step: `[n_points, n_sets]`, the step of the last margin call that was met.
    """

    we_call: Array
    we_post: Array
    thresholds: Array
    haircut: Array
    independent_amount: Array
    margin_call_step: Array

    def uncovered(self, values: Array, deflators: Array, steps: Array) -> Array:
        """Return the deflated values less collateral, `[n_points, n_sets, n_paths]`.

        Args:
            values: `[n_steps, n_sets, n_paths]`, deflated.
            deflators: `[n_steps, n_paths]`, the inverse of the numeraire of the sets' currency.
            steps: `[n_points]`, the step of each valuation point.
        """

        def by_set(column: Array) -> Array:
            return column[..., None, :, None]

        undeflated = values / deflators[:, None]
        at_call = jnp.take_along_axis(undeflated, self.margin_call_step[..., None], axis=0)
        threshold, own_threshold = by_set(self.thresholds)
        independent = by_set(self.independent_amount)
        received = by_set(self.we_call) * jnp.maximum(at_call - threshold, 0.0)
        received += jnp.maximum(independent, 0.0)
        posted = by_set(self.we_post) * jnp.maximum(-at_call - own_threshold, 0.0)
        posted += jnp.maximum(-independent, 0.0)
        balance = (1 - by_set(self.haircut)) * received - posted
        return values[steps] - deflators[steps, None] * balance
