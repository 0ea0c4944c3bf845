import jax
import jax.numpy as jnp
import numpy as np
import pytest
import QuantLib as ql

import jrates
from benchmarks.peer import date

DATES = ["2025-06-10", "2025-09-12", "2026-06-12", "2030-06-12", "2045-06-12"]
ZEROS = np.array([-0.004, -0.004, 0.001, 0.02, 0.027])
TIMES = np.array([date(d) - date(DATES[0]) for d in DATES]) / 365
FACTORS = np.exp(-ZEROS * TIMES)


@pytest.mark.parametrize(
    ("scheme", "peer", "values"),
    [("log_linear", ql.DiscountCurve, FACTORS), ("linear_zero", ql.ZeroCurve, ZEROS)],
)
def test_interpolation_and_extrapolation_equal_quantlibs(scheme, peer, values):
    theirs = peer([date(d) for d in DATES], list(values), ql.Actual365Fixed())
    theirs.enableExtrapolation()
    t = np.linspace(0, 70, 400)
    for ours in (
        jrates.Curve.from_discount_factors(DATES[0], DATES, FACTORS, scheme),
        jrates.Curve.from_zero_rates(DATES[0], DATES[1:], ZEROS[1:], scheme),
    ):
        np.testing.assert_allclose(ours.discount(t), [theirs.discount(x) for x in t], rtol=1e-13)
        np.testing.assert_allclose(ours.discount(DATES), FACTORS, rtol=1e-14)
        assert ours.instantaneous_forward(30.0) == pytest.approx(ours.instantaneous_forward(60.0))
        assert ours.zero_rate(0.0) == pytest.approx(ZEROS[0])
        assert ours.dates.astype(str).tolist() == DATES[1:]


def test_forward_rates():
    curve = jrates.Curve.from_zero_rates(DATES[0], DATES[1:], ZEROS[1:])
    growth = FACTORS[2] / FACTORS[3] - 1
    assert curve.forward_rate(DATES[2], DATES[3], 4.0) == pytest.approx(growth / 4)
    assert curve.forward_rate(TIMES[2], TIMES[3]) == pytest.approx(growth / (TIMES[3] - TIMES[2]))


def test_a_given_curve_is_differentiable_in_its_values():
    def discount(factors):
        return jrates.Curve.from_discount_factors(DATES[0], DATES, factors).discount(DATES[3])

    gradient = jax.jit(jax.grad(discount))(jnp.asarray(FACTORS))
    np.testing.assert_allclose(gradient, [0, 0, 0, 1, 0], atol=1e-14)


@pytest.mark.parametrize(
    ("dates", "factors", "cause"),
    [
        (DATES[2:0:-1], [0.9, 0.8], "ascend"),
        (DATES[1:3], [0.9], "one value for each"),
        (DATES[1:3], [0.9, -0.8], "positive"),
        (DATES[1:3], np.float32([0.9, 0.8]), "float32"),
    ],
)
def test_bad_nodes_are_refused(dates, factors, cause):
    with pytest.raises(jrates.InputError, match=cause):
        jrates.Curve.from_discount_factors(DATES[0], dates, factors)
