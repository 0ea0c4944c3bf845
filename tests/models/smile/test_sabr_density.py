from functools import cache, partial

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from jrates import models
from jrates.models import Sabr
from jrates.models.smile import sabr
from jrates.models.smile.sabr_density import sabr_density
from jrates.models.vanilla import bachelier, implied
from tests.models.orders import assert_finite, orders

F = 0.03
LONG = Sabr(0.035, 0.5, -0.3, 0.4)
DISTANCES = np.array([-1, -0.5, 0, 0.5, 1])


def as_vols(calls, strikes, time):
    return np.asarray(implied.bachelier_implied_vol(np.asarray(calls), F, strikes, float(time)))


def vols(model, time, strikes, **options):
    law = models.sabr_density(model, F, time, **options)
    return as_vols(law.price(strikes), strikes, time)


def near(time, vol=0.006):
    return F + DISTANCES * vol * time**0.5


@pytest.mark.parametrize(
    ("model", "time"),
    [
        (Sabr(0.058, 0.5, -0.3, 1.2), 0.1),
        (Sabr(0.058, 0.5, 0.3, 0.6), 1),
        (Sabr(0.01, 0, -0.3, 0.4, 0.02), 5),
        (Sabr(0.2, 1, -0.4, 0.3, 0.02), 10),
        (LONG, 20),
    ],
)
def test_the_default_grid_is_within_a_twentieth_of_a_basis_point(model, time):
    converged = vols(model, time, near(time), points=1200, steps=120)
    assert_allclose(vols(model, time, near(time)), converged, rtol=0, atol=0.05e-4)


@pytest.mark.parametrize("time", [1e-10, 0.1])
def test_short_expiries_agree_with_hagan(time):
    model, strikes = Sabr(0.058, 0.5, -0.3, 0.6), near(time, 0.01)
    expected = sabr.sabr_normal_vol(model, F, strikes, time)
    assert_allclose(vols(model, time, strikes), expected, rtol=0, atol=0.05e-4)


def test_with_no_barrier_it_is_normal_sabr():
    model, strikes = Sabr(0.01, 0, 0.3, 0.4), near(0.1, 0.01)
    law = models.sabr_density(model, -0.004, 0.1, free=True)
    found = as_vols(law.price(strikes - F - 0.004), strikes, 0.1)
    assert_allclose(found, sabr.sabr_beta0_vol(model, F, strikes, 0.1), rtol=0, atol=0.05e-4)


def test_with_no_vol_of_vol_it_is_cev():
    strikes, x = near(20), F / (0.5 * 0.05) ** 2 / 20
    calls = F * stats.ncx2.sf(x * strikes / F, 4, x) - strikes * stats.ncx2.cdf(
        x, 2, x * strikes / F
    )
    model = Sabr(0.05, 0.5, 0, 0)
    assert_allclose(vols(model, 20, strikes), as_vols(calls, strikes, 20), rtol=0, atol=0.05e-4)
    assert models.sabr_density(model, F, 20).absorbed == pytest.approx(np.exp(-x / 2), abs=5e-4)


def test_a_long_expiry_agrees_with_a_plain_solution_of_the_price_equation():
    """Implicit Euler on `∂C/∂t = M/2 ∂²C/∂K²`, on a fine grid, extrapolated in the time step."""
    alpha, beta, rho, nu, _ = LONG
    grid = np.concatenate([np.linspace(0, 0.06, 1201)[:-1], np.geomspace(0.06, 50, 2000)])
    k, gaps = grid[1:-1], np.diff(grid)
    y = 2 * (np.sqrt(k) - np.sqrt(F))
    chord = 1 / (np.sqrt(k) + np.sqrt(F))
    variance = (alpha**2 + 2 * rho * alpha * nu * y + nu**2 * y**2) * k ** (2 * beta)

    def solve(steps):
        calls, bands = np.maximum(F - grid, 0), np.zeros((3, grid.size))
        for t in (np.arange(steps) + 0.5) * 20 / steps:
            rate = 20 / steps * variance * np.exp(rho * nu * alpha * chord * t)
            rate /= gaps[1:] + gaps[:-1]
            bands[0, 2:], bands[2, :-2] = -rate / gaps[1:], -rate / gaps[:-1]
            bands[1] = 1 + np.pad(rate / gaps[1:] + rate / gaps[:-1], 1)
            calls = linalg.solve_banded((1, 1), bands, calls)
        return np.interp(near(20), grid, calls)

    expected = as_vols(2 * solve(400) - solve(200), near(20), 20)
    found = vols(LONG, 20, near(20), points=1200, steps=120)
    assert_allclose(found, expected, rtol=0, atol=0.002e-4)


def test_hagan_has_a_negative_density_where_this_has_none():
    def hagan(strike):
        return models.black_price(F, strike, 20, models.sabr_lognormal_vol(LONG, F, strike, 20))

    assert jax.jit(partial(models.implied_density, hagan))(0.002) < 0
    law, strikes = models.sabr_density(LONG, F, 20), np.geomspace(1e-4, 0.5, 400)
    assert models.butterflies(strikes, jax.jit(hagan)(strikes)).min() < 0
    assert models.butterflies(strikes, law.price(strikes)).min() > 0
    spreads = np.asarray(models.call_spreads(strikes, law.price(strikes)))
    assert 0 < spreads.min() < spreads.max() < 1


def test_prices_digitals_and_density_fit_together_on_and_between_the_knots():
    law = models.sabr_density(LONG, F, 20)
    strikes = np.array([-0.01, 0.002, F - 1e-13, F, 0.041, 1e4])

    @jax.jit
    def measures(law):
        slope = jax.vmap(jax.grad(law.price))(strikes)
        return slope, models.implied_density(law.price, strikes)

    slope, curvature = measures(law)
    assert_allclose(law.digital(strikes), -slope, rtol=1e-13)
    assert_allclose(law.digital(strikes, -1), 1 + slope, rtol=1e-13)
    assert_allclose(law.pdf(strikes), curvature, rtol=1e-11)
    assert_allclose(law.pdf(strikes)[2], law.pdf(strikes)[3], rtol=1e-9)
    calls, puts = np.asarray(law.price(strikes)), np.asarray(law.price(strikes, -1))
    assert_allclose(calls - puts, F - strikes, rtol=1e-15, atol=2e-18)
    assert calls[2] - calls[3] == pytest.approx(-1e-13 * float(slope[3]), abs=1e-17)


def test_wild_parameters_still_give_a_law_with_the_right_mean():
    draw, size = np.random.default_rng(6), 2000
    forward = 10 ** draw.uniform(-4, -1, size)
    beta = draw.choice([0, 0.3, 0.5, 0.9, 1], size)
    alpha = np.minimum(draw.uniform(0.002, 0.02, size), 3 * forward) / forward**beta
    model = Sabr(alpha, beta, draw.uniform(-1, 1, size), draw.uniform(0, 1.2, size), 0 * beta)
    law = jax.jit(jax.vmap(sabr_density))(model, forward, 50 * draw.uniform(0, 1, size) ** 2)
    assert_allclose(law.price(0 * forward), forward, rtol=1e-14)

    law = jax.tree.map(np.asarray, law)
    knots, masses = law.knots, law.heights[:, 1:-1] * (law.knots[:, 2:] - law.knots[:, :-2]) / 2
    assert np.diff(knots).min() > 0
    assert min(masses.min(), law.absorbed.min(), law.escaped.min()) >= 0
    assert_allclose(masses.sum(1) + law.absorbed + law.escaped, 1, rtol=1e-14)
    mean = (masses * (knots[:, 2:] + knots[:, 1:-1] + knots[:, :-2]) / 3).sum(1)
    mean += law.absorbed * knots[:, 0] + law.escaped * knots[:, -1]
    assert_allclose(mean, 0, atol=1e-14)


@cache
def risk():
    """Orders of a call in alpha, beta, rho, nu, forward, time and strike, for up to 200 rows."""
    evaluate = orders(lambda *row: sabr_density(Sabr(*row[:4]), *row[4:6]).price(row[6]))
    return lambda rows: [part[: len(rows)] for part in evaluate(np.resize(rows, (200, 7)))]


@pytest.mark.slow
def test_derivatives_equal_differences():
    row = np.array([*LONG[:4], F, 20, 0.025])
    steps = 1e-5 * np.abs(row)
    value, slope, curve = risk()(np.vstack([row, row + np.diag(steps), row - np.diag(steps)]))
    assert_allclose(slope[0], (value[1:8] - value[8:]) / (2 * steps), rtol=1e-6)
    assert_allclose(curve[0], (slope[1:8] - slope[8:]) / (2 * steps[:, None]), 1e-5, 1e-9)


def test_risk_does_not_jump_as_the_barrier_goes_out_of_reach():
    forwards = np.linspace(0.03, 0.08, 200)
    rows = [(0.01, 0, 0, 0, f, 1, 0.055) for f in forwards]
    _, slope, curve = risk()(rows)
    exact = bachelier.bachelier_greeks(forwards, 0.055, 1.0, 0.01)
    assert_allclose(slope[:, 4], exact.delta, rtol=0, atol=5e-4)
    assert_allclose(curve[:, 4, 4], exact.gamma, rtol=0, atol=0.005 * exact.gamma.max())


def test_limits_are_finite():
    flat = [(0.05, 0.5, -0.3, 0.4, F, 0, k) for k in (0.02, F, 0.04)]
    flat += [(0, 0.5, -0.3, 0.4, F, 5, 0.02), (0.05, 0.5, -0.3, 0.4, -0.01, 5, -0.02)]
    flat += [(0.05, 0.5, -0.3, 0.4, F, 5, -0.01)]
    edges = [(0.3 * F ** (1 - b), b, rho, 0.5, F, 10, F) for b in (0, 1) for rho in (-1, 1)]
    found = risk()(flat + edges)
    assert_finite(found)
    assert_allclose(found[0][:6], [0.01, 0, 0, 0.01, 0.01, 0.04], rtol=0, atol=1e-14)
    assert_allclose(found[1][:6, 4], [1, 0.5, 0, 1, 1, 1], rtol=0, atol=1e-9)
