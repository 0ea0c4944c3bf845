"""Gaussian quadrature rules, as constants."""

from functools import cache

import numpy as np

from jrates.arrays import Floats


@cache
def legendre(count: int) -> tuple[Floats, Floats]:
    """Return the Gauss-Legendre nodes and weights, each `[count]`, for an integral from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def hermite(count: int) -> tuple[Floats, Floats]:
    """Return the Gauss-Hermite nodes and weights, each `[count]`, for a standard normal's mean."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()
