import numpy as np
from numpy.testing import assert_allclose

from jrates import models

STRIKES = np.array([0.01, 0.015, 0.03, 0.032, 0.05])
UNIFORM = (0.1 - STRIKES) ** 2 / 0.2
"""Calls on a rate that is uniform from 0 to 10%."""


def test_a_uniform_law_is_recovered_on_uneven_strikes():
    midpoints = (STRIKES[1:] + STRIKES[:-1]) / 2
    assert_allclose(models.call_spreads(STRIKES, UNIFORM), 1 - midpoints / 0.1, rtol=1e-13)
    assert_allclose(models.butterflies(STRIKES, UNIFORM), 10, rtol=1e-12)
    assert_allclose(models.implied_density(lambda k: (0.1 - k) ** 2 / 0.2, STRIKES), 10)


def test_a_dear_call_shows_in_its_own_strip_only():
    calls = np.stack([UNIFORM, UNIFORM + 0.002 * (STRIKES == 0.03)])
    assert np.argwhere(np.asarray(models.butterflies(STRIKES, calls)) < 0).tolist() == [[1, 1]]
    assert np.argwhere(np.asarray(models.call_spreads(STRIKES, calls)) > 1).tolist() == [[1, 2]]
