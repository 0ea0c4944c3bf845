"""Bermudan rights on the paths, by regression (Longstaff and Schwartz, 2001).

The value of waiting is learnt on paths of its own. A right is taken up or lost at a step that is
never after its notice. The decision is softened over a narrow band, so that it has a derivative.
The value of waiting is scaled so that each Bermudan starts at the value that its pricer gives it.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.exposure.economy import Economy
from jrates.market.state import MarketState
from jrates.models.short_rate.longstaff_schwartz import basis_functions, exercised_share, regress
from jrates.numerics.programs.indexing import take
from jrates.pricing.core.positions import payoff_values
from jrates.pricing.core.pricer import Pricer

_SOFTNESS, _RIDGE = 0.02, 1e-7
_LEAST_VALUE, _SAME_VALUE = 1e-5, 5e-5
"""On a notional of one: a value of waiting that the paths hardly see, and a difference of values
that a pricer's own error may account for."""


class BermudanExercises(NamedTuple):
    """Some Bermudans. The last three arrays are by step, and then by Bermudan."""

    pricers: tuple[Pricer, ...]
    payoff: Array
    weight: Array
    trade: Array
    currency: Array
    owner: Array
    """The Bermudan of each row of flows; one more than the last for a row that is not a right."""
    settled: Array
    """For each row, the step from which its value has been paid in cash, if it ever is."""
    next_row: Array
    """Of the next right, or an empty row."""
    due: Array
    """Whether that right is taken up, or lost, at the step."""
    left: Array
    """Whether any right is left after the step."""

    def prices(self, market: MarketState) -> Array:
        """Of each Bermudan, on a notional of one."""
        return take(payoff_values(self.pricers, market), self.payoff)

    def regressors(
        self, step: Array, state: Array, swap: Array, scale: Array, economy: Economy
    ) -> tuple[Array, Array]:
        """Each Bermudan's deflator, and functions of its factors and of its next right's value."""
        blocks = take(state.reshape(-1, economy.width, state.shape[-1]), self.currency)
        variances = take(
            jnp.diag(economy.covariance[step]).reshape(-1, economy.width), self.currency
        )
        y = economy.factors
        deflator = jnp.exp(blocks[:, y] - variances[:, y, None] / 2)
        factors = blocks[:, :y] * jax.lax.rsqrt(variances[:, :y, None] + 1e-30)
        gain = swap / (deflator * scale[:, None])
        return deflator, jax.vmap(partial(basis_functions, bends=(1, 3, 9)))(factors, gain)

    def stopping(self, step: Array, swap: Array, waited: Array, unit: Array) -> Array:
        chosen = exercised_share(swap, waited, _SOFTNESS * unit)
        return chosen * self.due[step][:, None]


class Policy(NamedTuple):
    """When to exercise, and what it is worth to wait.

    Attributes:
        scale, coefficients: by step and Bermudan, the size of its next right, and the regression.
        today: by Bermudan, whether it is exercised today, which its price decides.
        opening: its price, less the value of a swap that it thereby becomes.
        multiple, rest: later, waiting is worth that multiple of the regression, plus a sure amount.
    """

    scale: Array
    coefficients: Array
    today: Array
    opening: Array
    multiple: Array
    rest: Array

    @staticmethod
    def learnt(
        rights: BermudanExercises, states: Array, swaps: Array, economy: Economy, prices: Array
    ) -> Policy:
        """`swaps` has the value of each next right, on the paths of `states`."""

        @jax.checkpoint
        def step_back(held: Array, now: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
            step, state, swap = now
            scale = jnp.sqrt(jnp.var(swap, axis=1) + 1e-12)
            deflator, terms = rights.regressors(step, state, swap, scale, economy)
            fit = partial(regress, ridge=_RIDGE, order=1)
            coefficients = jax.vmap(fit)(terms, deflator, held)
            waited = deflator * jnp.maximum(jnp.einsum("oa,oap->op", coefficients, terms), 0.0)
            stop = rights.stopping(step, swap, waited, deflator * scale[:, None])
            return held + stop * (swap - held), (scale, coefficients, held.mean(axis=1))

        nothing = jnp.zeros((len(rights.weight), states.shape[-1]))
        scale, coefficients, waited = jax.lax.scan(
            step_back, nothing, (jnp.arange(len(states)), states, swaps), reverse=True
        )[1]
        swap, waited = swaps[0, :, 0], jnp.maximum(waited[0], 0.0)
        today = rights.due[0] & (swap > 0) & (prices < swap + _SAME_VALUE)
        multiple = (prices + _LEAST_VALUE) / (waited + _LEAST_VALUE)
        opening, rest = prices - today * swap, prices - multiple * waited
        return Policy(scale, coefficients, today, opening, multiple, rest)

    def at(self, steps: Array) -> Policy:
        """For a timeline of only some of the steps."""
        return self._replace(
            scale=take(self.scale, steps), coefficients=take(self.coefficients, steps)
        )

    def advance(
        self,
        rights: BermudanExercises,
        step: Array,
        taken: Array,
        state: Array,
        rows: Array,
        economy: Economy,
    ) -> tuple[Array, Array]:
        """How much of each row has been taken up after a step, and each Bermudan's value then."""
        count, row, scale = len(rights.weight), rights.next_row[step], self.scale[step]
        swap = take(rows, row)
        deflator, terms = rights.regressors(step, state, swap, scale, economy)
        waited = deflator * jnp.maximum(
            jnp.einsum("oa,oap->op", self.coefficients[step], terms), 0.0
        )
        alive = 1 - jax.ops.segment_sum(taken, rights.owner, count)
        stop = rights.stopping(step, swap, waited, deflator * scale[:, None])
        stop = alive * jnp.where(step == 0, self.today[:, None], stop)
        taken = taken.at[row].add(stop)
        sure = (rights.left[step] * self.rest)[:, None] * deflator
        value = (alive - stop) * (self.multiple[:, None] * waited + sure)
        value = jnp.where(step == 0, self.opening[:, None], value)
        owed = jnp.where((step < rights.settled)[:, None], taken * rows, 0.0)
        return taken, value + jax.ops.segment_sum(owed, rights.owner, count)
