import mpmath
import numpy as np
from numpy.testing import assert_allclose
from scipy import integrate, stats

from jrates.models.vanilla import bachelier, black, cev
from tests.models.orders import assert_finite, exactly, orders

N = 300
F = 0.03
rng = np.random.default_rng(3)
DEVIATION, SIGN = 10 ** rng.uniform(-2, 0.7, N), rng.choice([-1.0, 1.0], N)
STRIKE = F * np.exp(np.clip(2 * DEVIATION * rng.normal(size=N), -9, 4))
BETA = rng.uniform(0, 0.98, N)


def price(strike, deviation, beta, sign, boundary="absorbing"):
    """Prices at time 1 by lognormal deviation, padded to one shape so as to compile once."""
    columns = np.broadcast_arrays(strike, deviation * F ** (1 - beta), beta, sign)
    strike, vol, beta, sign = (np.resize(column, N).astype(float) for column in columns)
    return np.asarray(cev.cev_price(F, strike, 1.0, vol, beta, sign, boundary))[: columns[0].size]


def test_absorbing_prices_equal_the_non_central_chi_square_formula():
    epsilon = 1 - BETA
    x = 1 / (epsilon * DEVIATION) ** 2
    y = x * (STRIKE / F) ** (2 * epsilon)
    call = F * stats.ncx2.sf(y, 2 + 1 / epsilon, x) - STRIKE * stats.ncx2.cdf(x, 1 / epsilon, y)
    expected = np.where(SIGN > 0, call, call - F + STRIKE)
    assert_allclose(price(STRIKE, DEVIATION, BETA, SIGN), expected, rtol=1e-13, atol=1e-14)


def test_beta_one_is_black_and_is_approached_smoothly():
    expected = black.black_price(F, STRIKE, 1.0, DEVIATION, SIGN)
    assert_allclose(price(STRIKE, DEVIATION, 1.0, SIGN), expected, rtol=1e-11)
    assert_allclose(price(STRIKE, DEVIATION, 1 - 1e-12, SIGN), expected, rtol=1e-9)


def test_beta_zero_is_bachelier_with_an_image():
    deviation = np.geomspace(1e-7, 5, N)
    strike = F + (STRIKE - F) * np.minimum(deviation / DEVIATION, 1)
    direct, image = (bachelier.bachelier_price(f, strike, 1.0, F * deviation) for f in (F, -F))
    for boundary, expected in ("absorbing", direct - image), ("reflecting", direct + image):
        assert_allclose(price(strike, deviation, 0.0, 1, boundary), expected, 1e-13, 1e-15)


def test_far_wings_keep_relative_accuracy():
    def exact(strike, deviation, beta):
        """Poisson mixtures of gamma tails, in which every term is positive."""
        epsilon = 1 - mpmath.mpf(beta)
        x, n = 1 / (2 * (epsilon * deviation) ** 2), 1 / (2 * epsilon)
        y = x * (mpmath.mpf(strike) / F) ** (2 * epsilon)

        def mixture(mean, order, *limits):
            return mpmath.exp(-mean) * sum(
                mean**j
                / mpmath.factorial(j)
                * mpmath.gammainc(order + j, *limits, regularized=True)
                for j in range(250)
            )

        return F * mixture(x, n + 1, y, mpmath.inf) - strike * mixture(y, n, 0, x)

    inputs = np.array([0.4, 1.5]), np.array([0.3, 0.5]), np.array([0.4, 0.55])
    expected = exactly(exact, *inputs)
    assert expected.max() < 1e-40
    assert_allclose(price(*inputs, 1), expected, rtol=1e-11)


def test_reflecting_prices_equal_the_integral_of_the_squared_bessel_law():
    cases = [(0.02, 1.0, 0.3, 1), (0.02, 1.0, 0.3, -1), (0.05, 2.0, 0.45, -1), (-0.01, 1.5, 0.1, 1)]
    expected = []
    for strike, deviation, beta, sign in cases:
        epsilon = 1 - beta
        x = 1 / (epsilon * deviation) ** 2
        law = stats.ncx2(2 - 1 / epsilon, x)
        cut = x * (max(strike, 0) / F) ** (2 * epsilon)
        ends = (cut, np.inf) if sign > 0 else (0, cut)
        mass = law.sf(cut) if sign > 0 else law.cdf(cut)
        mean = integrate.tanhsinh(
            lambda y, law=law, x=x, power=0.5 / epsilon: (y / x) ** power * law.pdf(y),
            max(ends[0], 1e-100),
            min(ends[1], 500),
        ).integral
        expected.append(sign * (F * mean - strike * mass))
    assert_allclose(price(*np.transpose(cases), "reflecting"), expected, rtol=1e-11)


def test_derivatives_in_every_input_inside_and_at_the_limits():
    inner = np.array([(F, F, 2, 0.06, 0.5), (F, 0.02, 10, 0.01, 0), (F, 0.04, 1, 0.3, 1)])
    limits = [(F, k, t, v, 0.5) for k in (0.02, F, 0, -0.01) for t, v in ((0, 0.06), (1, 0))]
    limits += [(F, 0, 1, 0.06, 0.5), (0, 0.01, 1, 0.06, 0.5)]
    rows = np.concatenate([inner, limits])
    evaluate = orders(cev.cev_price)
    value, slope, curve = found = evaluate(rows)
    assert_finite(found)
    assert_allclose(value[3:], np.maximum(rows[3:, 0] - rows[3:, 1], 0), rtol=1e-15)
    assert slope[3:7, 0].tolist() == [1, 1, 0.5, 0.5]

    for i, step in enumerate([1e-7, 1e-7, 1e-5, 1e-7, 1e-5]):
        up, down = (evaluate(rows + side * step * np.eye(5)[i]) for side in (1, -1))
        assert_allclose(slope[:3, i], (up[0] - down[0])[:3] / (2 * step), rtol=1e-7)
        assert_allclose(curve[:3, i], (up[1] - down[1])[:3] / (2 * step), rtol=1e-6, atol=1e-9)

    by_autodiff = slope[:, 0], curve[:, 0, 0], slope[:, 3], -slope[:, 2], *curve[:, [0, 3], 3].T
    assert_allclose(cev.cev_greeks(*rows.T), by_autodiff, rtol=1e-10, atol=1e-14)
