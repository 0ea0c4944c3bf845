"""Polynomial interpolation from Chebyshev's nodes, on the interval from 0 to 1."""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from jrates.arrays import Floats


def chebyshev_nodes(count: int) -> Floats:
    return (1 - np.cos(np.pi * np.arange(count) / (count - 1))) / 2


def interpolation(share: Floats, count: int) -> Floats:
    """The weights of `count` nodes, along a new last axis, at points from 0 to 1."""
    return chebvander(2 * share - 1, count - 1) @ _to_lagrange(count)


@cache
def _to_lagrange(count: int) -> Floats:
    return np.linalg.inv(chebvander(2 * chebyshev_nodes(count) - 1, count - 1)).astype(float)
