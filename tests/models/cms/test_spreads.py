"""Spread options on smiles whose densities are negative near the shift."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jrates.models.cms import replication as cms
from jrates.models.cms.copulas import Copula
from jrates.models.cms.marginals import rate_law
from jrates.models.cms.spreads import spread_digital, spread_option
from jrates.models.smile.smile import Smile, SmileModel

STRIKES = np.linspace(-0.01, 0.01, 101)[:, None]


def laws(forward=0.0, vol=0.0, count=1):
    """Of a long and a short rate in ten years. The arguments move the second."""

    def column(first, second):
        return jnp.repeat(jnp.array([first, second]), count)[:, None]

    one, slope = column(1.0, 1.0), column(5.0, 1.5)
    smile = Smile(column(0.0075, 0.008 + vol), one / 2, column(-0.1, 0.0), one / 4, 0.03 * one)
    inputs = column(0.027, 0.029 + forward), 10 * one, -0.3 * one, 0.3 * one, one
    law = cms.Marginal.of(SmileModel(True, "hagan"), smile, *inputs)
    mean = law.forward + slope * cms.mean_of(law, lambda rate: (rate - law.forward) ** 2)
    return law, slope, rate_law(law, slope, mean)


def test_a_law_rises_and_has_the_smiles_digitals():
    @jax.jit
    def below(rates):
        law, slope, computed = laws()

        def floorlet(strike):
            weight = cms.linear_weight(law.forward, slope)
            return cms.option(law, weight, strike, -jnp.ones((2, 1)), linear=True)

        digitals = jax.vmap(lambda k: jax.jvp(floorlet, (k + 0 * slope,), (1 + 0 * slope,))[1])
        return computed.below(computed.place(rates[None]))[0], digitals(rates)[..., 0].T

    rates = np.linspace(-0.0295, 0.15, 360)
    computed, replicated = below(rates)
    assert replicated.min() < -0.05
    assert computed.min() >= 0
    assert np.diff(computed).min() >= 0
    np.testing.assert_allclose(
        computed[:, rates > -0.005], replicated[:, rates > -0.005], atol=5e-4
    )


@pytest.mark.parametrize(
    ("powers", "degrees"),
    [((1.0, 1.0), None), pytest.param((0.9, 0.7), 4.0, marks=pytest.mark.slow)],
)
def test_a_digital_is_the_slope_of_a_cap_and_its_risk_equals_bumps_of_a_basis_point(
    powers, degrees
):
    one = jnp.ones_like(STRIKES)

    @jax.jit
    def valued(move, direction):
        def values(move):
            copula = Copula(0.8 + move[3] * one, powers, degrees and degrees * one)
            inputs = laws(move[1], move[2], len(one))[2], copula, STRIKES + move[0], one
            return jnp.hstack([spread_digital(*inputs), spread_option(*inputs)])

        return jax.jvp(values, (move,), (direction,))

    for k, step in enumerate(np.eye(4) * 1e-4):
        (up, _), (down, _), (value, slope) = (valued(sign * step, step) for sign in (1, -1, 0))
        error = np.abs((up - down) / 2 - slope).max(axis=0)
        assert (error < 2e-3 * np.abs(slope).max(axis=0)).all()
        if k == 0:
            assert (slope < 0).all()
            np.testing.assert_allclose(value[:, 0], -1e4 * slope[:, 1], atol=2e-4)
