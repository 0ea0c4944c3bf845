import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jrates.models.short_rate.longstaff_schwartz import basis_functions, regress

FACTORS = np.random.default_rng(0).normal(size=(2, 256))


def test_the_coefficients_are_numpys_weighted_least_squares():
    regressors = np.asarray(basis_functions(FACTORS, FACTORS[0] - FACTORS[1], bends=(3,)))
    weights, values = np.exp(FACTORS[1] / 4), np.sin(FACTORS.sum(axis=0))
    wanted = np.linalg.lstsq((regressors * weights**0.5).T, values * weights**0.5)[0]
    found = regress(regressors, weights, weights * values, ridge=0.0, order=1)
    np.testing.assert_allclose(found, wanted, rtol=1e-11)


def test_a_regression_on_collinear_terms_has_the_derivative_of_bumps():
    """A Bermudan's regressors are collinear at early steps, where its swap has hardly moved."""
    x = FACTORS[0]

    def fitted(level):
        inputs = jnp.stack([x**0, x, *(jax.nn.softplus(k * (level + x)) for k in (1, 3, 9))])
        return regress(inputs, x**0, level + np.sin(x), ridge=1e-7, order=1) @ inputs[:, 0]

    bumps = (jax.jit(fitted)(300.01) - jax.jit(fitted)(299.99)) / 0.02
    assert float(jax.jit(jax.grad(fitted))(300.0)) == pytest.approx(float(bumps), rel=1e-6)
