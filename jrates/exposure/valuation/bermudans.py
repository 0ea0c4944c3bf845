"""Bermudan exercise on the paths, by Longstaff-Schwartz regression (Longstaff and Schwartz, 2001).

The continuation value is regressed on paths of its own, and is scaled so that each Bermudan starts
at the value that its pricer gives it. A right is exercised or lapses at a step that is never after
its notice. The decision is softened over a narrow band, so that it has a derivative.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.exposure.paths.cross_asset_model import CrossAssetModel
from jrates.market.state import MarketState
from jrates.models.short_rate.longstaff_schwartz import basis_functions, exercised_share, regress
from jrates.numerics.programs.indexing import take
from jrates.pricing.core.positions import payoff_values
from jrates.pricing.core.pricer import Pricer

_SOFTNESS = 0.02
"""The width of the band over which exercise is softened, in deviations of the swap's value."""
_RIDGE = 1e-7
_LEAST_VALUE = 1e-5
"""A continuation value, per unit notional, that the paths hardly see."""
_SAME_VALUE = 5e-5
"""A difference of values, per unit notional, that a pricer's own error may account for."""


class BermudanExercises(NamedTuple):
    """Some Bermudans, and when each right to enter a swap falls due.

    Each right's swap is one of the portfolio's delivered swaps, of which row 0 is empty.

    Attributes:
        payoff: `[n_bermudans]`, each one's place among the payoffs of the `pricers`.
        weight: `[n_bermudans]`, the signed number of units that the `trade` holds.
        currency: `[n_bermudans]`, its place in the model.
        owner: `[n_swaps]`, each swap's Bermudan, or `n_bermudans` if it has none.
        settled_step: `[n_swaps]`, the step from which its value has been paid in cash, if ever.
        next_swap: `[n_steps, n_bermudans]`, the row of the next right's swap, or else 0.
        is_due: `[n_steps, n_bermudans]`, whether that right is decided at the step.
        has_rights_left: `[n_steps, n_bermudans]`, whether any right is left after the step.
    """

    pricers: tuple[Pricer, ...]
    payoff: Array
    weight: Array
    trade: Array
    currency: Array
    owner: Array
    settled_step: Array
    next_swap: Array
    is_due: Array
    has_rights_left: Array

    def prices(self, market: MarketState) -> Array:
        """Return each Bermudan's value today from its pricer, per unit notional."""
        return take(payoff_values(self.pricers, market), self.payoff)

    def regressors(
        self, step: Array, state: Array, swap: Array, swap_deviation: Array, model: CrossAssetModel
    ) -> tuple[Array, Array]:
        """Return each Bermudan's deflator and its regressors, at one step.

        Args:
            state: `[n_state, n_paths]`.
            swap: `[n_bermudans, n_paths]`, the deflated value of the next right's swap.
            swap_deviation: `[n_bermudans]`, the standard deviation of `swap`.

        Returns:
            The inverse of its currency's numeraire, scaled to a mean of one,
            `[n_bermudans, n_paths]`; and functions of its factors and its swap's value,
            `[n_bermudans, n_regressors, n_paths]`.
        """
        blocks = take(state.reshape(-1, model.width, state.shape[-1]), self.currency)
        variances = take(jnp.diag(model.covariance[step]).reshape(-1, model.width), self.currency)
        y = model.factors
        deflator = jnp.exp(blocks[:, y] - variances[:, y, None] / 2)
        factors = blocks[:, :y] * jax.lax.rsqrt(variances[:, :y, None] + 1e-30)
        gain = swap / (deflator * swap_deviation[:, None])
        return deflator, jax.vmap(partial(basis_functions, bends=(1, 3, 9)))(factors, gain)

    def exercising(self, step: Array, swap: Array, continuation: Array, unit: Array) -> Array:
        """Return the share of each path that exercises at a step, `[n_bermudans, n_paths]`.

        `unit` is the typical size of `swap`, which sets the width of the softened decision.
        """
        return exercised_share(swap, continuation, _SOFTNESS * unit) * self.is_due[step][:, None]


class ExercisePolicy(NamedTuple):
    """When to exercise each Bermudan, and its continuation value. Values are per unit notional.

    Attributes:
        swap_deviation: `[n_steps, n_bermudans]`, the deviation of the next right's swap.
        coefficients: `[n_steps, n_bermudans, n_regressors]`, of the continuation value.
        exercises_today: `[n_bermudans]`, which its price decides.
        value_today: `[n_bermudans]`, its price, less the value of a swap that it becomes today.
        multiple, residual: `[n_bermudans]`. After today, an unexercised Bermudan is worth that
            multiple of the regression, plus the residual as a sure amount.
    """

    swap_deviation: Array
    coefficients: Array
    exercises_today: Array
    value_today: Array
    multiple: Array
    residual: Array

    @staticmethod
    def by_regression(
        bermudans: BermudanExercises,
        model: CrossAssetModel,
        *,
        states: Array,
        swaps: Array,
        prices: Array,
    ) -> ExercisePolicy:
        """Return the policy that backward induction finds on some training paths.

        Args:
            states: `[n_steps, n_state, n_paths]`.
            swaps: `[n_steps, n_bermudans, n_paths]`, the deflated value of each next right's swap.
            prices: `[n_bermudans]`, the values today to which the policy is scaled.
        """

        @jax.checkpoint
        def step_back(realised: Array, now: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
            """Regress what each path goes on to earn, and replace that where it exercises."""
            step, state, swap = now
            deviation = jnp.sqrt(jnp.var(swap, axis=1) + 1e-12)
            deflator, regressors = bermudans.regressors(step, state, swap, deviation, model)
            fit = partial(regress, ridge=_RIDGE, order=1)
            coefficients = jax.vmap(fit)(regressors, deflator, realised)
            continuation = _continuation(coefficients, regressors, deflator)
            share = bermudans.exercising(step, swap, continuation, deflator * deviation[:, None])
            earlier = realised + share * (swap - realised)
            return earlier, (deviation, coefficients, realised.mean(axis=1))

        nothing = jnp.zeros((len(bermudans.weight), states.shape[-1]))
        _, (swap_deviation, coefficients, mean_realised) = jax.lax.scan(
            step_back, nothing, (jnp.arange(len(states)), states, swaps), reverse=True
        )
        swap, continuation = swaps[0, :, 0], jnp.maximum(mean_realised[0], 0.0)
        exercises_today = bermudans.is_due[0] & (swap > 0) & (prices < swap + _SAME_VALUE)
        multiple = (prices + _LEAST_VALUE) / (continuation + _LEAST_VALUE)
        return ExercisePolicy(
            swap_deviation=swap_deviation,
            coefficients=coefficients,
            exercises_today=exercises_today,
            value_today=prices - exercises_today * swap,
            multiple=multiple,
            residual=prices - multiple * continuation,
        )

    def at(self, steps: Array) -> ExercisePolicy:
        """Return the policy for a timeline of only some of the steps."""
        return self._replace(
            swap_deviation=take(self.swap_deviation, steps),
            coefficients=take(self.coefficients, steps),
        )

    def advance(
        self,
        bermudans: BermudanExercises,
        model: CrossAssetModel,
        step: Array,
        exercised: Array,
        *,
        state: Array,
        swaps: Array,
    ) -> tuple[Array, Array]:
        """Return `exercised` after a step, and the deflated unit values, `[n_bermudans, n_paths]`.

        A Bermudan's value includes that of the swaps which it has become.

        Args:
            exercised: `[n_swaps, n_paths]`, the share of each swap that has been entered so far.
            state: `[n_state, n_paths]`.
            swaps: `[n_swaps, n_paths]`, their deflated values.
        """
        count, row = len(bermudans.weight), bermudans.next_swap[step]
        deviation, swap = self.swap_deviation[step], take(swaps, row)
        deflator, regressors = bermudans.regressors(step, state, swap, deviation, model)
        continuation = _continuation(self.coefficients[step], regressors, deflator)
        alive = 1 - jax.ops.segment_sum(exercised, bermudans.owner, count)
        exercising = bermudans.exercising(step, swap, continuation, deflator * deviation[:, None])
        exercising = alive * jnp.where(step == 0, self.exercises_today[:, None], exercising)
        exercised = exercised.at[row].add(exercising)

        sure = (bermudans.has_rights_left[step] * self.residual)[:, None] * deflator
        option = (alive - exercising) * (self.multiple[:, None] * continuation + sure)
        option = jnp.where(step == 0, self.value_today[:, None], option)
        entered = jnp.where((step < bermudans.settled_step)[:, None], exercised * swaps, 0.0)
        return exercised, option + jax.ops.segment_sum(entered, bermudans.owner, count)


def _continuation(coefficients: Array, regressors: Array, deflator: Array) -> Array:
    """Return the deflated continuation value, `[n_bermudans, n_paths]`, which is never negative."""
    return deflator * jnp.maximum(jnp.einsum("oa,oap->op", coefficients, regressors), 0.0)
