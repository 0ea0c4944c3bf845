"""Levenberg-Marquardt on several problems at once, against SciPy on each alone."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

from jrates.numerics.solvers.least_squares import (
    NormalEquations,
    Tolerances,
    levenberg_marquardt,
    polished,
    search_optimum,
)

TIMES = np.linspace(0, 4, 15)
TRUTHS = np.array([[1.0, 0.7, 0.2], [2.5, 1.8, -0.4], [0.6, 0.3, 0.9], [1.5, 1.0, 0.1]])
"""A row for each problem: the height, the speed and the floor of a decay."""
EXACT = TRUTHS[:, :1] * np.exp(-TRUTHS[:, 1:2] * TIMES) + TRUTHS[:, 2:]
NOISY = EXACT + np.random.default_rng(0).normal(0, 0.02, EXACT.shape)
STARTS = np.array([[1.0, 1.0, 0.0], [0.2, 0.1, 1.0], [4.0, 3.0, -1.0], [1.5, 1.0, 0.1]])
LOW, HIGH = np.full(3, -10.0), np.full(3, 10.0)


def decay(x, observed, exp=jnp.exp):
    height, speed, floor = x
    return height * exp(-speed * TIMES) + floor - observed


def normal_equations(residuals, x, observed):
    both = jnp.column_stack([residuals(x, observed), jax.jacfwd(residuals)(x, observed)])
    return NormalEquations.from_gram(both.T @ both)


@jax.jit
def fit_together(observed, starts, low=LOW, high=HIGH, most_steps=200):
    def equations(x):
        return jax.vmap(lambda *row: normal_equations(decay, *row))(x, observed)

    return levenberg_marquardt(equations, starts, low, high, most_steps=most_steps)


def scipy_fits(observed, low=LOW, high=HIGH):
    settings = {"bounds": (low, high), "jac": "cs", "xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
    return [
        optimize.least_squares(decay, np.clip(start, low, high), args=(row, np.exp), **settings)
        for start, row in zip(TRUTHS, observed, strict=True)
    ]


@pytest.mark.parametrize(
    ("low", "high", "bound_parameters"),
    [(LOW, HIGH, 0), (np.array([0.0, 0.5, -10.0]), np.array([2.0, 10.0, 10.0]), 2)],
    ids=["free", "bounded"],
)
def test_each_problem_has_scipys_optimum(low, high, bound_parameters):
    optimum, expected = fit_together(NOISY, STARTS, low, high), scipy_fits(NOISY, low, high)
    assert optimum.converged.all()
    assert optimum.at_bound.sum() == bound_parameters
    np.testing.assert_array_equal(optimum.at_bound, [fit.active_mask != 0 for fit in expected])
    np.testing.assert_allclose(optimum.x, [fit.x for fit in expected], atol=1e-7)
    np.testing.assert_allclose(optimum.cost, [2 * fit.cost for fit in expected], rtol=1e-10)
    np.testing.assert_allclose(
        optimum.curvature, [fit.jac.T @ fit.jac for fit in expected], rtol=1e-6
    )


def test_exact_fits_converge_and_a_search_cut_short_says_which_have():
    optimum = fit_together(EXACT, STARTS)
    assert optimum.converged.all()
    np.testing.assert_allclose(optimum.x, TRUTHS, atol=1e-10)
    cut_short = fit_together(EXACT, STARTS, most_steps=2)
    assert cut_short.converged.tolist() == [False, False, False, True]


def test_a_problem_that_fails_leaves_the_others_as_they_were():
    spoilt = NOISY.copy()
    spoilt[1, 0] = np.nan
    optimum, sound = fit_together(spoilt, STARTS), np.array([True, False, True, True])
    np.testing.assert_array_equal(optimum.converged, sound)
    np.testing.assert_array_equal(optimum.x[sound], fit_together(NOISY, STARTS).x[sound])


def test_equal_bounds_fix_a_parameter():
    low, high = np.array([-10.0, 1.0, -10.0]), np.array([10.0, 1.0, 10.0])
    optimum = fit_together(NOISY, STARTS, low, high)
    linear, *_ = np.linalg.lstsq(np.column_stack([np.exp(-TIMES), np.ones(15)]), NOISY.T)
    assert optimum.converged.all()
    np.testing.assert_array_equal(optimum.x[:, 1], 1.0)
    np.testing.assert_allclose(optimum.x[:, ::2], linear.T, atol=1e-10)


def test_a_step_whose_cost_overflows_does_not_end_the_search():
    def equations(x):
        return normal_equations(lambda x, target: jnp.exp(x) - target, x, 1.0)

    start, bound = jnp.array([-6.0]), jnp.array([1e3])
    optimum = levenberg_marquardt(
        equations, start, -bound, bound, most_steps=200, tolerances=Tolerances(gain=1e-12)
    )
    assert optimum.converged
    assert optimum.x[0] == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(("height_limit", "accepted"), [(10.0, True), (0.99, False)])
def test_polishing_never_leaves_the_bounds(height_limit, accepted):
    start, high = jnp.array([0.98, 0.7, 0.2]), jnp.array([height_limit, 10.0, 10.0])
    cut_short = search_optimum(decay, EXACT[0], start, LOW, high, most_steps=1)
    assert not cut_short.converged
    optimum = polished(decay, EXACT[0], cut_short, LOW, high)
    assert optimum.converged == accepted
    np.testing.assert_allclose(optimum.x, TRUTHS[0] if accepted else start, atol=1e-12)
