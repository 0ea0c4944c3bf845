import numpy as np
import pytest
from scipy import stats

import jrates
from jrates import models
from jrates.models.cms.copulas import t_quantile
from jrates.models.smile.compounded_vols import Nesting, atm_black_vol, atm_normal_vol


@pytest.mark.parametrize("rho", [-0.95, -0.3, 0.0, 0.6, 0.99])
def test_copulas_equal_scipys(rho):
    u, v = np.random.default_rng(0).uniform(size=(2, 12))
    shape = [[1, rho], [rho, 1]]
    gaussian = stats.multivariate_normal(cov=shape).cdf(stats.norm.ppf([u, v]).T)
    np.testing.assert_allclose(models.copula(u, v, rho), gaussian, atol=1e-6)
    student = stats.multivariate_t(shape=shape, df=4, seed=0).cdf(
        stats.t.ppf([u, v], 4).T, maxpts=40_000
    )
    np.testing.assert_allclose(models.copula(u, v, rho, degrees=4), student, atol=2e-5)


def test_the_bounds_and_independence_are_limits():
    u, v = np.random.default_rng(1).uniform(size=(2, 50))
    np.testing.assert_allclose(models.copula(u, v, 1), np.minimum(u, v), atol=1e-9)
    np.testing.assert_allclose(models.copula(u, v, -1), np.maximum(u + v - 1, 0), atol=1e-9)
    np.testing.assert_allclose(models.copula(u, v, 0.8, powers=(0, 1)), u * v, atol=1e-9)
    with pytest.raises(jrates.InputError, match="correlation must lie"):
        models.copula(0.5, 0.5, 1.2)


@pytest.mark.parametrize("degrees", [2.0, 2.5, 7.3, 50.0])
def test_students_quantiles(degrees):
    p = np.array([1e-13, 1e-6, 0.01, 0.3, 0.5, 0.6, 0.999])
    np.testing.assert_allclose(
        t_quantile(p, np.array(degrees)), stats.t.ppf(p, degrees), rtol=1e-5, atol=1e-5
    )


def test_kienitzs_spread_vols():
    found = models.spread_vol([3, 3, 3, 4], [3, 3, 2.85, 4], [0.95, 0.9, 0.95, 0.95])
    np.testing.assert_allclose(found, [0.95, 1.34, 0.94, 1.27], atol=0.01)


def test_replication_weights_match_the_payoff_at_each_strike():
    strikes = np.linspace(0.04, 0.005, 8)
    notionals = models.replication_weights(strikes, 10, 2, delay=0.25)
    annuity = (1 - (1 + strikes / 2) ** -20) / strikes
    receivers = annuity * (np.maximum(strikes - strikes[:, None], 0) @ notionals)
    np.testing.assert_allclose(receivers, (0.04 - strikes) / (1 + 0.25 * strikes), atol=1e-15)


def test_kienitzs_examples_of_tenor_transformation():
    ois = atm_black_vol(atm_normal_vol(0.2, 0.035, 1.0), 0.03, 1.0)
    assert ois == pytest.approx(0.23347457, abs=1e-6)
    nesting = Nesting(np.ones((1, 2)), np.full(2, 0.25), np.array([0.5]))
    weights = nesting.elasticities(np.array([0.0047, 0.0048]), np.array([0.0082]), 0.0)
    assert nesting.long_vols(weights * 0.72, 0.9)[0] == pytest.approx(0.4070, abs=5e-5)


def test_the_local_vol_of_cev_prices_is_cevs():
    def implied(strike, time):
        price = models.cev_price(0.04, strike, time, 0.05, 0.5)
        return models.black_implied_vol(price, 0.04, strike, time)

    strikes = np.array([0.025, 0.04, 0.06])
    found = models.local_vol(implied, 0.04, strikes, 2.0, vol_type="lognormal")
    np.testing.assert_allclose(found, 0.05 / np.sqrt(strikes), rtol=1e-7)
    with pytest.raises(jrates.InputError, match="arbitrage"):
        models.local_vol(lambda strike, time: 0.01 / time, 0.04, strikes, 2.0)


def test_the_local_vol_of_a_market_is_its_forward_vol(atm):
    near, far = (
        jrates.smile(atm, "EUR-EURIBOR-6M", day, "10Y", [0.03])["vol"][0]
        for day in ("2027-06-09", "2027-06-11")
    )
    variance = (far**2 * 731 - near**2 * 729) / 2
    found = jrates.local_vol(atm, "EUR-EURIBOR-6M", "2027-06-10", "10Y")
    np.testing.assert_allclose(found["local_vol"], np.sqrt(variance), rtol=1e-6)


def test_default_risk_raises_an_fra_rate():
    rates = models.defaultable_fra_rate(0.99, 0.98, 0.5, [1, 0.99, 0.99], [0.4, 1, 0.4])
    np.testing.assert_allclose(rates, 2 * (0.99 / 0.98 / np.array([1, 1, 0.994]) - 1))


def test_tail_dependence_is_the_limit_of_the_copula():
    limit = models.copula(1e-9, 1e-9, 0.6, degrees=3) / 1e-9
    assert models.tail_dependence(0.6, 3) == pytest.approx(float(limit), rel=1e-4)


def test_the_skews_are_the_slope_and_bend_of_hagans_smile():
    model, step = models.Sabr(0.05, 0.4, -0.3, 0.5, 0.01), 1e-3
    strikes = 0.04 * np.exp([-step, 0, step]) - 0.01
    low, atm, high = models.sabr_lognormal_vol(model, 0.03, strikes, 0).tolist()
    beta, vanna, smile = models.sabr_skews(model, 0.03)
    assert beta == pytest.approx(-0.3)
    assert beta + vanna == pytest.approx((high - low) / (2 * step * atm), rel=1e-5)
    assert smile == pytest.approx((high + low - 2 * atm) / (2 * step**2 * atm), rel=1e-5)


def test_realised_vol_recovers_that_of_a_random_walk():
    walk = np.random.default_rng(0).normal(0, 0.2 / np.sqrt(252), 20_000).cumsum()
    found = models.realised_vol(0.03 * np.exp(walk) - 0.01, vol_type="shifted", shift=0.01)
    assert found == pytest.approx(0.2, rel=0.02)
