import jax
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jrates.numerics.special import safe


def taylor(function, points):
    """The value and three derivatives at each point."""
    chain = [function]
    for _ in range(3):
        chain.append(jax.grad(chain[-1]))
    return np.array(jax.jit(jax.vmap(lambda x: [f(x) for f in chain]))(np.array(points))).T


@pytest.mark.parametrize(
    ("function", "top", "seam"),
    [
        (safe.expm1_ratio, mpmath.expm1, 0.25),
        (safe.log1p_ratio, mpmath.log1p, 0.1),
        (safe.sinh_ratio, mpmath.sinh, 0.5),
    ],
)
def test_ratios_have_three_right_derivatives_at_zero_and_at_the_seam(function, top, seam):
    points = [0.0, 1e-9, 0.999 * seam, seam, -0.999 * seam, -seam, -0.9, 7.0]
    with mpmath.workdps(60):
        exact = [list(mpmath.diffs(lambda x: top(x) / x if x else 1, p, 3)) for p in points]
    found, exact = taylor(function, points), np.array(exact, float)
    assert_allclose(found[:, 0], exact[:, 0], rtol=2e-15)
    assert_allclose(found, exact, rtol=2e-11, atol=1e-15)


def test_log1p_ratio_takes_complex_numbers():
    z = np.array([0.03 + 0.05j, 0.5 - 4j])
    assert_allclose(safe.log1p_ratio(z), np.log(1 + z) / z, rtol=1e-14)


def test_a_polynomial_can_be_differentiated_past_its_degree():
    assert taylor(lambda x: safe.polynomial((1.0, 3.0), x), [2.0]).tolist() == [[7, 3, 0, 0]]


def test_log_ratio_keeps_a_gap_that_its_terms_have_rounded_away():
    assert safe.log_ratio(2.0, 2.0, -1e-20) == pytest.approx(-5e-21, rel=1e-15, abs=0)
    assert jax.grad(lambda x: safe.log_ratio(x, 2.0, x - 2))(2.0) == 0.5


def test_floors_have_finite_slopes_and_let_nan_through():
    assert taylor(safe.safe_sqrt, [0.0, -1.0]).tolist() == [[0, 0, 0, 0]] * 2
    assert jax.grad(safe.at_least)(0.0, 0.0) == 1
    assert safe.within(np.array([-3.0, 0.5, 3.0]), 1.0).tolist() == [-1, 0.5, 1]
    assert np.isnan([safe.safe_sqrt(np.nan), safe.at_least(np.nan, 0.0)]).all()
