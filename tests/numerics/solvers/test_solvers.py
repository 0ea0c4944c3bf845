import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jrates
from jrates.numerics.solvers.implicit import implicit_root
from jrates.numerics.solvers.least_squares import search_optimum
from jrates.numerics.solvers.newton import newton
from jrates.numerics.solvers.scalar_root import find_root


def test_newton_backtracks_where_a_full_step_would_diverge():
    root, residual, _ = newton(jnp.arctan, jnp.array([3.0, -10.0]), target=1e-15, tolerance=1e-12)
    assert np.abs(root).max() < 1e-15
    assert np.abs(residual).max() < 1e-15


def test_newton_reports_the_residual_when_there_is_no_root():
    _, residual, _ = newton(lambda x: x**2 + 1, jnp.array([0.7]), target=1e-15, tolerance=1e-12)
    assert residual[0] >= 1


def test_an_implicit_root_has_exact_derivatives_of_every_order():
    def cube_root(a):
        return implicit_root(lambda x, a: x**3 - a, jnp.cbrt(jax.lax.stop_gradient(a)), a)

    computed, exact = cube_root, lambda a: a ** (1 / 3)
    for _ in range(3):
        computed, exact = jax.grad(computed), jax.grad(exact)
        assert jax.jit(computed)(5.0) == pytest.approx(float(jax.jit(exact)(5.0)), rel=1e-13)


def steep(x, target):
    return 30 * (jnp.exp(x) - target)


def test_an_exact_fit_converges_and_one_that_is_cut_short_does_not():
    targets, bound = np.linspace(0.5, 3, 200)[:, None], jnp.array([9.0])

    @jax.jit
    def fit(steps):
        return jax.vmap(lambda t: search_optimum(steep, t, 0 * t - 0.1, -bound, bound, steps))(
            targets
        )

    assert fit(200).converged.all()
    for steps in (2, 4, 5, 6, 200):
        found = fit(steps)
        assert np.all(np.abs(found.x - np.log(targets))[found.converged] < 1e-9)


def test_a_bracket_with_no_root_gives_nan():
    def root(target):
        return find_root(
            lambda x, t: jnp.tanh(x) - t, target, jnp.zeros(()), low=-2.0, high=2.0, increasing=True
        ).or_nan

    found = jax.jit(jax.vmap(root))(np.array([0.5, 0.99, -3.0, np.nan]))
    np.testing.assert_allclose(found, [np.arctanh(0.5), np.nan, np.nan, np.nan])


def test_an_infinite_slope_is_not_taken_for_a_root():
    root = find_root(lambda x, c: jnp.sqrt(x) - c, 1.0, jnp.array([0.0, 0.5]), low=0.0, high=4.0)
    np.testing.assert_allclose(root.or_nan, [np.nan, 1.0])


def test_separate_roots_have_exact_derivatives_and_none_on_a_bound():
    def roots(cubes):
        return find_root(lambda x, c: c - x**3, cubes, jnp.ones(3), low=0.5, high=3.0)

    cubes = np.array([2.0, 8.0, 64.0])
    assert roots(cubes).found.tolist() == [True, True, False]
    np.testing.assert_allclose(roots(cubes).x, [2 ** (1 / 3), 2, 3], rtol=1e-15)
    bends = jax.jit(jax.hessian(lambda c: roots(c).x.sum()))(cubes)
    np.testing.assert_allclose(bends, np.diag(-2 / 9 * cubes ** (-5 / 3) * [1, 1, 0]), rtol=1e-13)


def test_a_matrix_that_cannot_be_repaired_is_refused():
    with pytest.raises(jrates.InputError, match="too far from a correlation matrix"):
        jrates.nearest_correlation(1e6 * np.array([[0, 1, -2], [1, 0, 3], [-2, 3, 0]]))
