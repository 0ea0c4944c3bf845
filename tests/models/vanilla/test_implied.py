import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jrates import models
from jrates.models.vanilla import bachelier, black, implied
from tests.models.orders import (
    assert_finite,
    assert_orders,
    exact_bachelier,
    exact_black,
    exactly,
    orders,
)

N = 20_000
rng = np.random.default_rng(2)
SIGN, DISTANCE = rng.choice([-1.0, 1.0], N), 35 * rng.uniform(0, 1, N) ** 3
DISTANCE[:500] = 0


def test_black_vols_come_back_from_prices_far_into_the_wings():
    vol = 10 ** rng.uniform(-6, 0.3, N)
    strike = 0.04 * np.exp(SIGN * np.minimum(2 * vol * DISTANCE, 20)) - 0.01
    price = black.black_price(0.03, strike, 4.0, vol, SIGN, 0.01)
    assert price.min() < 1e-250
    assert_allclose(implied.black_implied_vol(price, 0.03, strike, 4.0, SIGN, 0.01), vol, 1e-14)


def test_normal_vols_come_back_from_prices_far_into_the_wings():
    vol = 10 ** rng.uniform(-7, 0, N)
    strike = -0.004 + SIGN * 2 * vol * DISTANCE
    price = bachelier.bachelier_price(-0.004, strike, 4.0, vol, SIGN)
    assert price.min() < 1e-250
    assert_allclose(implied.bachelier_implied_vol(price, -0.004, strike, 4.0, SIGN), vol, 1e-14)


def test_prices_close_to_the_upper_bound_are_repriced():
    price = 0.03 * (1 - np.geomspace(1e-15, 0.6, N))
    strike = 0.03 * np.exp(DISTANCE / 3)
    vol = implied.black_implied_vol(price, 0.03, strike, 4.0, np.ones(N), 0.0)
    assert_allclose(black.black_price(0.03, strike, 4.0, vol, np.ones(N), 0.0), price, 4e-15)


@pytest.mark.parametrize(
    ("invert", "price", "vol"),
    [
        (implied.black_implied_vol, exact_black, 0.3),
        (implied.bachelier_implied_vol, exact_bachelier, 0.01),
    ],
)
def test_derivatives_are_those_of_the_exact_inverse(invert, price, vol):
    def exact(premium, *inputs):
        return mpmath.findroot(lambda v: price(*inputs, v) - premium, (vol, vol + 1e-15))

    inner = [(float(price(0.03, k, 2, vol)), 0.03, k, 2) for k in (0.02, 0.03)]
    intrinsic = [(0.01, 0.03, 0.02, 1), (0, 0.03, 0.03, 1), (0, 0.03, 0.04, 1), (0, 0.03, 0.04, 0)]
    beyond = [(0.009, 0.03, 0.02, 1), (-1e-30, 0.03, 0.04, 1), (0.001, 0.03, 0.04, 0)]
    found = orders(invert)(inner + intrinsic + beyond)
    assert_orders(found, exact, inner, rtol=1e-11, atol=1e-11)
    assert_array_equal(found[0][2:], [0] * 4 + [np.nan] * 3)
    assert not found[1][2:].any()
    assert not found[2][2:].any()


def test_black_has_no_vol_at_the_upper_bound_or_below_the_shift():
    found = implied.black_implied_vol(
        np.array([0.03, 0.05, 0.04]), 0.03, np.array([2, -1, -1]) / 100, 1
    )
    assert_array_equal(found, [np.nan, np.nan, 0])


def test_an_annuity_turns_a_forward_premium_into_a_spot_one():
    for price, invert in (
        (models.black_price, models.black_implied_vol),
        (models.bachelier_price, models.bachelier_implied_vol),
    ):
        spot = price(0.03, 0.029, 2, 0.02, annuity=4.5)
        assert spot == 4.5 * price(0.03, 0.029, 2, 0.02)
        assert invert(spot, 0.03, 0.029, 2, annuity=4.5) == pytest.approx(0.02, rel=1e-13)


def test_conversion_keeps_the_price_and_inverts():
    strike = np.array([-0.009, 0.001, 0.03, 0.031, 0.2, 0.05, 0.05])
    time = np.array([1, 30, 5, 0.01, 0.5, 1e-5, 0])
    sign = np.where(strike < 0.03, -1, 1)
    normal = models.convert_vol(
        0.3, 0.03, strike, time, source="shifted", target="normal", source_shift=0.01
    )
    assert_allclose(
        exactly(exact_bachelier, 0.03, strike[:5], time[:5], normal[:5], sign[:5]),
        exactly(exact_black, 0.03, strike[:5], time[:5], 0.3, sign[:5], 0.01),
        rtol=1e-12,
    )
    assert_allclose(normal[5:], 0.3 * 0.02 / np.log(1.5) * (1 - 0.09 * time[5:] / 24), rtol=1e-9)
    back = models.convert_vol(
        normal, 0.03, strike, time, source="normal", target="shifted", target_shift=0.01
    )
    assert_allclose(back, 0.3, rtol=1e-13)


def test_derivatives_of_a_conversion():
    def exact(vol, *inputs):
        premium = exact_bachelier(*inputs, vol)
        return mpmath.findroot(lambda v: exact_black(*inputs, v) - premium, (0.33, 0.35))

    inner = [(0.01, 0.03, 0.03, 4), (0.01, 0.03, 0.027, 0.25)]
    limits = [(0, 0.03, 0.03, 1), (0.01, 0.03, 0.03, 0), (0.01, 0.03, 0.06, 0)]
    beyond = [(0.05, 0.03, 0.03, 10), (0.01, 0.03, -0.01, 1)]
    found = orders(lambda *row: implied.convert_vol(*row, source="normal", target="lognormal"))(
        inner + limits + beyond
    )
    assert_orders(found, exact, inner, rtol=1e-9, atol=1e-12)
    assert_finite(found[1:])
    assert_allclose(found[0][2:], [0, 1 / 3, np.log(2) / 3, np.nan, np.nan], rtol=1e-12)
    assert_allclose(found[1][2:5, 0], np.array([1, 1, np.log(2)]) / 0.03, rtol=1e-9)


def test_the_conversion_of_kienitz():
    """Kienitz (2014), section 6.5.1."""
    vol = models.convert_vol(
        0.2, 0.03, 0.03, 1, source="shifted", target="lognormal", source_shift=0.005
    )
    assert vol == pytest.approx(0.23347457, abs=1e-6)
