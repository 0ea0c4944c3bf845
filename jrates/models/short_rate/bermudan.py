"""Bermudan options on cash flows: their exercise schedule, and Longstaff-Schwartz in G2++.

Values are in units of a bond that matures amid the flows, so that none of them is very volatile.
With one factor, `induction.py` values them instead.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.models.short_rate.hull_white import Gaussian, bond_loadings, cholesky, option_on_flows
from jrates.models.short_rate.longstaff_schwartz import basis_functions, exercised_share, regress
from jrates.numerics.solvers.linear import solve
from jrates.numerics.special.draws import quasi_random

_PATHS, _RIDGE = 32768, 1e-9
_SOFTNESS = 0.004
"""The width of the exercise decision, in standard deviations of the exercise value."""


class ExerciseSchedule(NamedTuple):
    """The dates on which one Bermudan may be exercised, and the cash flows that each delivers."""

    times: Array
    """The exercise dates in years from today, `[n_dates]`, ascending."""
    values: Any
    """Today's signed value of each flow, `[n_dates, n_flows]`; None if it is passed separately."""
    maturities: Array
    """The time of each flow in years from today, `[n_dates, n_flows]`."""
    live: Array
    """Whether each row is an exercise date, `[n_dates]`, and not the padding that follows them."""


def numeraire_loadings(reversion: Array, schedule: ExerciseSchedule) -> Array:
    """Return each flow's loadings less those of the numeraire, `[n_dates, n_flows, n_factors]`."""
    times, last = schedule.times, jnp.max(schedule.maturities)
    # Once that bond has matured its loading grows as exp(a t), so it is later when `a` is large.
    middle = last - (last - times[0]) / (2 + jnp.max(jnp.maximum(reversion, 0)) * (last - times[0]))
    middle = jax.lax.stop_gradient(middle)
    flows = bond_loadings(reversion, (schedule.maturities - times[:, None])[..., None])
    return flows - bond_loadings(reversion, (middle - times)[:, None, None])


def by_regression(model: Gaussian, schedule: ExerciseSchedule) -> Array:
    """Return today's value of a Bermudan in G2++, by Longstaff and Schwartz (2001).

    Going back through the exercise schedule, a path exercises where the exercise value is positive
    and beats the continuation value that a regression estimates. The paths are fixed and
    quasi-random, and the decision is softened over a narrow band, so that the result is smooth. The
    Europeans, whose values are known, serve as control variates.
    """
    loadings, times = numeraire_loadings(model.reversion, schedule), schedule.times
    root = cholesky(model.covariance(0 * times, times))

    @jax.checkpoint
    def step_back(realised: Array, date: tuple[Array, ...]) -> tuple[Array, Array]:
        """Return what each path earns from this date on, and the payoff of this date's European.

        `realised` is what it earns if it does not exercise now. The conditional mean of that is
        the continuation value.
        """
        x, values, loading, root = date
        bonds = jnp.exp(-x @ loading.T - 0.5 * jnp.sum((loading @ root) ** 2, axis=1))
        exercise_value = bonds @ values
        scale = jnp.sqrt(jnp.var(exercise_value) + 1e-30)
        gain = exercise_value / scale
        factors = x * jax.lax.rsqrt(jnp.sum(root**2, axis=1) + 1e-30)

        in_the_money = jax.nn.sigmoid(4 * gain)
        regressors = basis_functions(factors.T, gain, bends=(1, 3))
        fitted = regress(regressors, in_the_money, in_the_money * realised, ridge=_RIDGE, order=2)
        continuation = fitted @ regressors / scale
        share = exercised_share(gain, continuation, _SOFTNESS) * jax.nn.sigmoid(gain / _SOFTNESS)
        return realised + share * (exercise_value - realised), jnp.maximum(exercise_value, 0.0)

    dates = _factor_paths(model, times), schedule.values, loadings, root
    payoffs, europeans = jax.lax.scan(step_back, jnp.zeros(_PATHS), dates, reverse=True)
    return _controlled_mean(payoffs, europeans, option_on_flows(schedule.values, loadings @ root))


def _factor_paths(model: Gaussian, times: Array) -> Array:
    """Return the two factors less their means, `[n_dates, n_paths, 2]`, simulated exactly."""
    earlier = jnp.pad(times[:-1], (1, 0))
    draws = quasi_random(jax.random.key(0), _PATHS, steps=len(times), factors=2)
    shocks = jnp.einsum("sij,spj->spi", cholesky(model.covariance(earlier, times)), draws)
    decays = jnp.exp(-(times - earlier)[:, None] * model.reversion)

    def advance(x: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        decay, shock = step
        x = x * decay + shock
        return x, x

    _, paths = jax.lax.scan(advance, 0 * shocks[0], (decays, shocks))
    return paths


def _controlled_mean(payoffs: Array, controls: Array, exact_means: Array) -> Array:
    """Return the mean of `payoffs`, `[n_paths]`, less the error that control variates explain.

    `controls` is `[n_controls, n_paths]`, and `exact_means` is `[n_controls]`.
    """
    errors = controls.mean(axis=1) - exact_means
    centred = controls - controls.mean(axis=1, keepdims=True)
    gram = centred @ centred.T
    gram += (_RIDGE * jnp.trace(gram) + 1e-100) * jnp.eye(len(gram))
    return payoffs.mean() - errors @ solve(gram, centred @ payoffs)
