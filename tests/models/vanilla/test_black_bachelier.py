import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from jrates import models
from jrates.models.vanilla import bachelier, black
from tests.models.orders import (
    assert_finite,
    assert_orders,
    assert_three_along,
    exact_bachelier,
    exact_black,
    exactly,
    orders,
)

N = 300
rng = np.random.default_rng(1)
FORWARD, STRIKE = rng.uniform(0.001, 0.06, (2, N))
TIME = rng.uniform(0.1, 30, N)
VOL = rng.uniform(0.05, 0.8, N)
SHIFT = rng.uniform(0, 0.03, N)
SIGN = rng.choice([-1.0, 1.0], N)


def test_black_equals_quantlib():
    inputs = FORWARD, STRIKE, TIME, VOL, SIGN, SHIFT
    greeks = models.black_greeks(*inputs)
    expected = []
    for f, k, t, vol, sign, shift in zip(*inputs, strict=True):
        calculator = ql.BlackCalculator(
            ql.PlainVanillaPayoff(int(sign), k + shift), f + shift, vol * t**0.5
        )
        expected.append(
            (
                calculator.value(),
                ql.blackFormulaCashItmProbability(int(sign), k, f, vol * t**0.5, shift),
                calculator.deltaForward(),
                calculator.gammaForward(),
                calculator.vega(t),
            )
        )
    found = models.black_price(*inputs), models.black_digital(*inputs), *greeks[:3]
    assert_allclose(np.transpose(found), expected, rtol=1e-11, atol=1e-15)


def test_bachelier_equals_quantlib():
    inputs = FORWARD - 0.02, STRIKE - 0.02, TIME, VOL / 50, SIGN
    rows = [(int(w), k, f, v * t**0.5) for f, k, t, v, w in zip(*inputs, strict=True)]
    prices = [ql.bachelierBlackFormula(*row) for row in rows]
    assert_allclose(models.bachelier_price(*inputs), prices, rtol=0, atol=1e-16)
    chances = [ql.bachelierBlackFormulaAssetItmProbability(*row) for row in rows]
    assert_allclose(models.bachelier_digital(*inputs), chances, rtol=0, atol=1e-15)


def test_prices_keep_relative_accuracy_to_thirty_deviations():
    deviation, distance = np.geomspace(1e-5, 8, N), 30 * (VOL / 0.8) ** 3
    tolerance = 4e-15 * (1 + distance**2 / 4)
    strike = FORWARD * np.exp(SIGN * np.minimum(distance * deviation, 20))
    inputs = FORWARD, strike, np.ones(N), deviation, SIGN, np.zeros(N)
    assert np.all(abs(black.black_price(*inputs) / exactly(exact_black, *inputs) - 1) < tolerance)
    inputs = FORWARD, FORWARD + SIGN * distance * deviation, np.ones(N), deviation, SIGN
    error = bachelier.bachelier_price(*inputs) / exactly(exact_bachelier, *inputs) - 1
    assert np.all(abs(error) < tolerance)


def test_put_call_parity():
    for price, vol, *shift in (
        (black.black_price, VOL, SHIFT),
        (bachelier.bachelier_price, VOL / 50),
    ):
        one, other = (price(FORWARD, STRIKE, TIME, vol, w, *shift) for w in (SIGN, -SIGN))
        assert_allclose(SIGN * (one - other), FORWARD - STRIKE, rtol=0, atol=2e-17)


@pytest.mark.parametrize(
    ("price", "greeks", "exact", "vol"),
    [
        (black.black_price, black.black_greeks, exact_black, 0.3),
        (bachelier.bachelier_price, bachelier.bachelier_greeks, exact_bachelier, 0.01),
    ],
)
def test_derivatives_and_greeks_inside_and_at_the_limits(price, greeks, exact, vol):
    inner = [(0.03, 0.03, 2, vol), (0.03, 0.045, 0.5, vol), (0.03, 0.01, 20, vol)]
    limits = [(0.03, k, t, v) for k in (0.02, 0.03, 0.04) for t, v in ((0, vol), (4, 0), (0, 0))]
    found = orders(lambda *row: price(*row, -1))(inner + limits)
    assert_orders(found, lambda *row: exact(*row, -1), inner, rtol=1e-12, atol=1e-15)
    assert_finite(found)

    value, slope, curve = found
    assert_allclose(value[3:], np.repeat([0, 0, 0.01], 3), rtol=1e-15)
    assert slope[3:, 0].tolist() == np.repeat([0, -0.5, -1], 3).tolist()
    at_zero_vol = exactly(exact, [0.03], 0.03, 4, 1e-20)[0] / 1e-20
    assert slope[7, 3] == pytest.approx(at_zero_vol, rel=1e-14)
    by_autodiff = slope[:, 0], curve[:, 0, 0], slope[:, 3], -slope[:, 2], *curve[:, [0, 3], 3].T
    assert_allclose(greeks(*np.transpose(inner + limits), -1), by_autodiff, rtol=1e-12, atol=1e-15)


def test_a_rate_at_or_below_the_shift_has_intrinsic_value():
    rows = [(0.01, -0.02), (0.01, -0.03), (-0.03, 0.01)]
    value, slope, curve = orders(lambda f, k, vol, b: black.black_price(f, k, 5, vol, 1, b))(
        [(*row, 0.3, 0.02) for row in rows]
    )
    assert_allclose(value, [0.03, 0.04, 0], rtol=1e-15)
    assert slope.tolist() == [[1, -1, 0, 0], [1, -1, 0, 0], [0, 0, 0, 0]]
    assert not curve.any()


def test_a_nan_vol_is_not_mistaken_for_zero():
    assert np.isnan(black.black_price(0.03, 0.02, 1.0, np.nan))
    assert np.isnan(bachelier.bachelier_price(0.03, 0.02, 1.0, np.nan))


def test_negative_rates():
    assert models.bachelier_price(-0.004, -0.004, 1, 0.005) == pytest.approx(0.00199471, abs=5e-9)


def test_the_examples_of_kienitz():
    """Kienitz (2014), section 6.2. His normal example was worked at a strike of 3.5%, and his
    shifted one leaves the shift out of the price: 0.0031260113 is what its inputs give."""
    assert models.black_price(0.03, 0.032, 2, 0.2) == pytest.approx(0.002576078, abs=1e-9)
    assert models.bachelier_price(0.03, 0.035, 2, 0.2) == pytest.approx(0.110355547, abs=1e-9)
    assert models.black_price(0.03, 0.032, 2, 0.2, 1, 0.005) == pytest.approx(
        0.0031260113, abs=1e-9
    )


def test_the_caplets_of_kienitz():
    """Kienitz (2014), Table 6.2, in percent."""
    lognormal = [0.029728, 0.041844, 0.051018, 0.058650, 0.065285, 0.071205, 0.076578]
    displaced = [0.029288, 0.041400, 0.050689, 0.058517, 0.065410, 0.071639, 0.077365]
    normal = [0.029272, 0.041384, 0.050677, 0.058512, 0.065414, 0.071655, 0.077393]
    inputs = 4 * np.expm1(0.0023 / 4), 0.0023, np.arange(1, 8) / 4
    assert_allclose(100 * models.black_price(*inputs, 0.65), lognormal, rtol=0, atol=1e-6)
    assert_allclose(100 * models.black_price(*inputs, 0.119251, 1, 0.01), displaced, 0, 1e-6)
    assert_allclose(100 * models.bachelier_price(*inputs, 0.001466), normal, rtol=0, atol=1e-5)


@pytest.mark.parametrize(("strike", "sign"), [(0.02, 1), (0.02, -1), (0.05, 1), (0.03, -1)])
def test_bachelier_has_three_right_derivatives_at_and_off_the_money(strike, sign):
    assert_three_along(
        lambda *row: bachelier.bachelier_price(*row, sign),
        lambda *row: exact_bachelier(*row, sign),
        (0.02, strike, 2.0, 0.008),
        (0.01, -0.002, 0.5, 0.003),
        rtol=1e-12,
    )
