import jax
import mpmath
import numpy as np
from numpy.testing import assert_allclose

from jrates.numerics.special import normal


def test_mean_excess_is_right_to_rounding_on_the_whole_half_line():
    x = np.concatenate([np.linspace(0, 12, 97), np.geomspace(12, 1e9, 30)])
    with mpmath.workdps(80):
        exact = [float(mpmath.npdf(v) / mpmath.ncdf(-v) - v) for v in x.tolist()]
    assert_allclose(normal.mean_excess(x), exact, rtol=1e-15)


def test_cdf_keeps_relative_accuracy_in_the_tail():
    x = np.arange(-37, 9, 0.25)
    assert_allclose(jax.jit(normal.cdf)(x), [float(mpmath.ncdf(v)) for v in x], rtol=2e-15)


def test_cdf_at_its_limits():
    found = jax.jit(normal.cdf)(np.array([-np.inf, 0, np.inf, np.nan]))
    np.testing.assert_array_equal(found, [0, 0.5, 1, np.nan])
    third = jax.jit(jax.grad(jax.grad(jax.grad(normal.cdf))))(0.0)
    assert_allclose(third, -1 / np.sqrt(2 * np.pi), rtol=1e-15)


def test_a_score_with_no_deviation_makes_a_step():
    step = jax.jit(lambda gap: normal.cdf(normal.standard_score(gap, 0 * gap)))
    assert step(np.array([-1e-9, 0, 1e-9])).tolist() == [0, 0.5, 1]
