import jax
import mpmath
import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from jrates import models
from jrates.models import Sabr
from jrates.models.smile import sabr
from tests.models.orders import (
    assert_finite,
    assert_orders,
    assert_three_along,
    exact_orders,
    exactly,
    orders,
)

N = 200
rng = np.random.default_rng(4)
FORWARD, STRIKE, TIME = *rng.uniform(-0.005, 0.06, (2, N)), rng.uniform(0, 5, N)
STRIKE[:20] = FORWARD[:20]
BETA = rng.choice([0, 0.3, 0.5, 0.8, 1], N)
ALPHA = rng.uniform(0.1, 0.4, N) * (FORWARD + 0.02) ** (1 - BETA)
MODEL = Sabr(ALPHA, BETA, rng.uniform(-0.9, 0.9, N), rng.uniform(0, 0.8, N), 0.02)


def exact_smile(z, rho):
    z, rho = mpmath.mpf(z), mpmath.mpf(rho)
    return z / mpmath.log((mpmath.sqrt(1 - 2 * rho * z + z * z) + z - rho) / (1 - rho)) if z else 1


def exact_vol(form, alpha, beta, rho, nu, f, k, time):
    e, log, middle = 1 - beta, mpmath.log(f / k), mpmath.sqrt(f * k)
    a, distance = alpha / middle**e, (f**e - k**e) / e
    common = rho * beta * nu * a / 4 + (2 - 3 * rho**2) * nu**2 / 24
    if form == "normal":
        lead = alpha * (f - k) / distance * exact_smile(nu / alpha * (f - k) / middle**beta, rho)
        return lead * (1 + (common - beta * (2 - beta) * a**2 / 24) * time)
    if form == "obloj":
        lead = alpha * log / distance * exact_smile(nu / alpha * distance, rho)
    else:
        lead = (
            a / (1 + (e * log) ** 2 / 24 + (e * log) ** 4 / 1920) * exact_smile(nu / a * log, rho)
        )
    return lead * (1 + (common + e**2 * a**2 / 24) * time)


def test_vols_equal_quantlib():
    rows = list(zip(STRIKE, FORWARD, TIME, ALPHA, BETA, MODEL.nu, MODEL.rho, strict=True))
    lognormal = [ql.shiftedSabrVolatility(*row, 0.02) for row in rows]
    assert_allclose(models.sabr_lognormal_vol(MODEL, FORWARD, STRIKE, TIME), lognormal, rtol=1e-11)
    normal = np.array([ql.shiftedSabrVolatility(*row, 0.02, ql.Normal) for row in rows])
    expanded = models.sabr_normal_vol(MODEL, FORWARD, STRIKE, TIME, expanded=True)
    assert_allclose(expanded, normal, rtol=1e-11)

    # The default form differs by the square of log-moneyness in z.
    log = np.log((FORWARD + 0.02) / (STRIKE + 0.02))
    gap = models.sabr_normal_vol(MODEL, FORWARD, STRIKE, TIME) / normal - 1
    assert np.all(abs(gap) <= log**2 / 10 + 1e-14)


def test_z_over_x_has_three_right_derivatives_at_zero_and_across_its_seam():
    chain = [sabr.z_over_x]
    for _ in range(3):
        chain.append(jax.grad(chain[-1]))
    points = np.array([0, 1e-7, -0.3, *np.linspace(0.19, 0.22, 4), *np.linspace(-0.21, -0.18, 4)])
    found = np.array(jax.jit(jax.vmap(lambda z: [f(z, -0.3) for f in chain]))(points)).T
    with mpmath.workdps(50):
        exact = [list(mpmath.diffs(lambda z: exact_smile(z, -0.3), z, 3)) for z in points]
    assert_allclose(found, np.array(exact, float), rtol=0, atol=1e-11)
    assert_allclose(found[0, :3], [1, 0.15, 0.288], atol=5e-4)


def test_z_over_x_is_stable_for_large_z_and_extreme_rho():
    z, rho = np.meshgrid([-1e9, -50, -1, -0.3, 0.3, 1, 50, 1e9], [-1 + 1e-10, 0, 1 - 1e-10])
    z, rho = z.ravel(), rho.ravel()
    assert_allclose(sabr.z_over_x(z, rho), exactly(exact_smile, z, rho), rtol=2e-15)


def test_the_partials_of_z_over_x_hold_for_large_z_and_extreme_rho():
    points = [-1e6, -50, -0.21, -1e-9, 0, 1e-9, 0.19, 0.9, 50, 1e6]
    rows = [(z, rho) for z in points for rho in (-1 + 1e-10, -0.3, 0.6, 1 - 1e-10)]
    _, gradient, _ = orders(sabr.z_over_x)(rows)
    exact = [exact_orders(exact_smile, row)[1] for row in rows]
    assert_allclose(gradient, exact, rtol=1e-12, atol=1e-30)


@pytest.mark.parametrize("z", [0.0, 0.21, -3.0])
def test_z_over_x_has_three_right_derivatives_as_rho_moves_too(z):
    assert_three_along(sabr.z_over_x, exact_smile, (z, -0.3), (1.0, 0.7), rtol=1e-10)


def test_alpha_has_three_right_derivatives():
    def exact(vol, f, time, beta, rho, nu):
        def residual(alpha):
            return exact_vol("hagan", alpha, beta, rho, nu, f, f, time) - vol

        return mpmath.findroot(residual, 0.05)

    point, direction = (0.3, 0.03, 9.0, 0.5, -0.3, 0.4), (0.1, 0.01, 1.0, 0.1, 0.2, 0.3)
    assert_three_along(sabr.sabr_alpha, exact, point, direction, rtol=1e-11)


@pytest.mark.parametrize("form", ["hagan", "obloj", "normal"])
def test_two_derivatives_in_every_input_at_the_limits(form):
    def vol(*row):
        if form == "normal":
            return sabr.sabr_normal_vol(Sabr(*row[:4]), *row[4:])
        return sabr.sabr_lognormal_vol(Sabr(*row[:4]), *row[4:], obloj=form == "obloj")

    rows = [
        (0.05, 0.5, -0.3, 0.4, 0.03, 0.03, 5),
        (0.05, 0.5, -0.3, 0.4, 0.03, 0.002, 0),
        (0.05, 0.5, 0.2, 0, 0.03, 0.04, 5),
        (0.01, 0, 0.9999, 0.4, 0.03, 0.05, 5),
        (0.3, 1, -0.9999, 0.4, 0.03, 0.02, 5),
    ]
    edges = [(0.05, 0.5, rho, 0.4, 0.03, k, 5) for rho in (-1, 1) for k in (0.01, 0.03, 0.09)]
    flat = [(0.05, 0.5, 0, 0.4, 0.03, k, 5) for k in (0, -0.01)] + [(0, 0.5, 0, 0.4, 0.03, 0.02, 5)]
    free = (0.01, 0, -0.3, 0.4, -0.004, -0.01, 5)
    found = orders(vol)([*rows, *edges, free, *flat])
    assert_orders(found, lambda *row: exact_vol(form, *row), rows, rtol=1e-9, atol=1e-11)
    assert_finite(found)
    assert not found[0][-3:].any()
    if form == "normal":
        expected = orders(lambda *row: sabr.sabr_beta0_vol(Sabr(*row[:4]), *row[4:]))([free])
        assert found[0][-4] == pytest.approx(expected[0][0], rel=1e-15)
        assert_allclose(np.delete(found[1][-4], 1), np.delete(expected[1][0], 1), rtol=1e-13)


def test_normal_sabr_sees_only_the_distance_to_the_strike():
    model = Sabr(0.005, 0, -0.3, 0.4)
    expected = exactly(
        lambda *row: exact_vol("normal", *map(mpmath.mpf, row)), *model[:4], [3], 2.99, 5
    )
    assert_allclose(models.normal_sabr_vol(model, -0.004, -0.014, 5), expected, rtol=1e-13)


def test_the_vol_of_maxwell():
    """The formula of Maxwell (2015), section 6, at a point where QuantLib gives the same."""
    vol = models.sabr_lognormal_vol(Sabr(0.05, 0.5, -0.3, 0.4), 0.02, 0.03, 5)
    assert vol == pytest.approx(0.320106814576, abs=1e-12)


def test_published_alphas():
    """Kienitz (2014), section 6.5.3, and Mbongo Nkouna (2015), Example 5.1, whose printed values
    come from a slip in the cubic's leading term."""
    found = models.sabr_alpha([0.43, 0.41, 0.38], [0.03, 0.027, 0.027], 1, 0.7, 0.3, 0.83)
    assert_allclose(found, [0.140640168, 0.130030807, 0.120661502], rtol=0, atol=1e-9)
    found = models.sabr_alpha(
        0.6743, [0.000792831267250977, 0.0252819292623], 3.5, 0.75, 0.47, 0.76
    )
    assert_allclose(found, [0.0912330160542767, 0.2167334588286166], rtol=2e-3)
    assert_allclose(found, [0.091062155145668, 0.216394035001439], rtol=0, atol=1e-12)


@pytest.mark.parametrize("vol_type", ["lognormal", "normal"])
def test_alpha_is_the_smallest_positive_root_or_nan(vol_type):
    draw, size, f = np.random.default_rng(5), 2000, 0.03
    level, time = 10 ** draw.uniform(-2, 0.3, size), draw.uniform(0, 40, size)
    beta = draw.choice([0, 1e-9, 0.5, 1 - 1e-9, 1], size)
    rho = draw.uniform(-1, 1, size)
    nu = draw.choice([0, 0.3, 1.5], size)
    square = beta * (beta - 2) if vol_type == "normal" else (1 - beta) ** 2
    cubics = np.transpose(
        [square * time / 24, rho * beta * nu * time / 4, 1 + (2 - 3 * rho**2) * nu**2 * time / 24]
    )
    expected = []
    for cubic, target in zip(cubics, level, strict=True):
        inverses = np.roots([-target, *cubic[::-1]])
        positive = inverses[(inverses.imag == 0) & (inverses.real > 0)].real
        expected.append(1 / positive.max() if positive.size else np.nan)
    assert 20 < np.isnan(expected).sum() < size / 2
    vol = level * f if vol_type == "normal" else level
    found = sabr.sabr_alpha(vol, f, time, beta, rho, nu, vol_type=vol_type)
    assert_allclose(found / f ** (1 - beta), expected, rtol=1e-10)


@pytest.mark.parametrize("vol_type", ["lognormal", "normal"])
def test_alpha_inverts_the_atm_vol_to_second_order(vol_type):
    formula = sabr.sabr_normal_vol if vol_type == "normal" else sabr.sabr_lognormal_vol

    def round_trip(vol, forward, time, *shape):
        alpha = sabr.sabr_alpha(vol, forward, time, *shape, vol_type=vol_type)
        return formula(Sabr(alpha, *shape), forward, forward, time)

    vol = 0.01 if vol_type == "normal" else 0.3
    rows = [(vol, 0.03, t, beta, -0.3, nu) for t, nu in ((9, 0.4), (0, 0)) for beta in (0, 0.5, 1)]
    rows += [(vol, -0.004, 9, 0, -0.3, 0.4)] if vol_type == "normal" else []
    value, slope, curve = orders(round_trip)(rows)
    assert_allclose(value, vol, rtol=1e-14)
    assert_allclose(slope, np.eye(6)[[0] * len(rows)], atol=1e-13)
    assert_allclose(curve, 0, atol=1e-11)


def test_a_missing_alpha_has_clean_derivatives():
    slope = jax.jit(jax.grad(lambda row: sabr.sabr_alpha(*row)))
    assert not slope(np.array([0.3, 0.03, 30, 1, -0.95, 1.2])).any()


def test_beta_is_recovered_from_a_backbone():
    forwards, betas = np.linspace(-0.005, 0.04, 12), np.array([[0.2], [0.7]])
    normal = 0.05 * (forwards + 0.02) ** betas
    for vol_type, vols in ("normal", normal), ("shifted", normal / (forwards + 0.02)):
        found = models.regress_beta(forwards, vols, vol_type=vol_type, shift=0.02)
        assert_allclose(found, betas[:, 0], rtol=1e-13)
