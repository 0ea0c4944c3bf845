import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jrates.models.basis import Basis, Period, caplet, option_with_basis
from jrates.models.gaussian import Gaussian, option_on_flows
from jrates.numerics import draws


def gaussian(a, vols, rho=0.0, breaks=()):
    return Gaussian(
        np.array(a, float), np.atleast_2d(vols), np.array(breaks, float), np.float64(rho)
    )


HULL_WHITE, G2 = gaussian([0.001], [0.008]), gaussian([0.5, 0.05], [0.01, 0.008], -0.7)


@jax.jit
def daltons_prices(model, nu):
    """A caplet and a 5Y x 5Y payer at 2.5%, on a flat 2% curve with a spread of 40 bp."""
    times, basis = 5 + 0.5 * jnp.arange(11), Basis(nu, -0.5, 0.5)
    discounts, forward = jnp.exp(-0.02 * times), jnp.full(10, 2 * np.expm1(0.01))
    variance = model.growth_variance(times[:-1], times[:-1], times[1:], False)
    periods = Period(forward + 0.004, forward, jnp.full(10, 0.5), times[:-1], variance)
    first = 0.5 * discounts[1] * caplet(periods, jnp.full(10, 0.025), 1.0, basis)[0]
    alpha, beta = basis.weights(forward, 0.5, variance, times[:-1])
    growth = (1 + alpha) * discounts[:-1]
    values = jnp.pad(growth, (0, 1)) + jnp.pad(
        0.5 * discounts[1:] * (periods.rate - 0.025) - growth, (1, 0)
    )
    slopes = jnp.pad(0.5 * discounts[1:] * beta, (1, 0))
    return 1e4 * jnp.stack(
        [first, option_with_basis(values, slopes, model.whitened(times[0], times), times[0], basis)]
    )


@pytest.mark.parametrize(
    ("nu", "expected"),
    [
        (0.0, [30.2305, 288.3445, 20.6486, 191.7543]),
        (0.003, [27.8763, 268.3817, 18.4237, 172.9625]),
        (0.015, [23.5148, 216.5461, 16.8224, 138.4695]),
    ],
)
def test_reference_prices_in_daltons_setting(nu, expected):
    np.testing.assert_allclose(
        np.append(daltons_prices(HULL_WHITE, nu), daltons_prices(G2, nu)), expected, atol=0.01
    )


def test_two_factors_of_one_speed_are_one():
    twins, single = gaussian([0.1, 0.1], [0.004, 0.005], -0.5), gaussian([0.1], [np.sqrt(21e-6)])
    np.testing.assert_allclose(
        daltons_prices(twins, 0.003), daltons_prices(single, 0.003), rtol=1e-9
    )


@pytest.mark.parametrize("a", [-0.05, 0.0, 0.3])
def test_covariances_equal_sums_over_small_steps(a):
    model, s = gaussian([a], [[0.01], [0.02]], breaks=[2]), (np.arange(40_000) + 0.5) / 1e4 + 1
    rate, decay = np.where(s < 2, 1e-4, 4e-4), np.exp(-a * (5 - s))
    response = np.stack([decay, (1 - decay) / a if a else 5 - s])
    ours = jax.jit(Gaussian.step_covariance)(model, np.float64(1), np.float64(5))
    np.testing.assert_allclose(ours, (response * rate) @ response.T / 1e4, rtol=1e-8)
    assert jax.jit(Gaussian.covariance)(
        model, np.float64(1), np.float64(5)
    ).item() == pytest.approx(ours[0, 0], rel=1e-12)


def test_the_second_derivative_of_an_option_sees_its_boundary_move():
    price = jax.jit(lambda k: option_on_flows(jnp.stack([1.0, -k]), jnp.array([[0.0], [0.2]])))
    assert jax.hessian(price)(1.0) == pytest.approx(np.exp(-0.005) / np.sqrt(2 * np.pi) / 0.2)


def test_quasi_random_draws_are_normal_and_beat_random_ones():
    def error(make):
        paths = jax.vmap(lambda key: make(key, 1024, 20, 1))(
            jax.random.split(jax.random.key(0), 16)
        )
        return jnp.sqrt(
            jnp.mean((abs(paths.sum(axis=(1, 3))).mean(axis=1) - np.sqrt(40 / np.pi)) ** 2)
        ), paths.var()

    (quasi, variance), (plain, _) = (
        jax.jit(error, static_argnums=0)(f) for f in (draws.quasi_random, draws.antithetic)
    )
    assert quasi < plain / 10
    assert variance == pytest.approx(1, abs=0.005)
