"""Polynomial interpolation from Chebyshev's nodes, on the interval from 0 to 1."""

from functools import cache

import jax
import numpy as np
from jax import Array
from numpy.polynomial.chebyshev import chebvander

from jrates.arrays import Floats


def chebyshev_nodes(count: int) -> Floats:
    return (1 - np.cos(np.pi * np.arange(count) / (count - 1))) / 2


def interpolation(share: Floats, count: int) -> Floats:
    """The weights of `count` nodes, along a new last axis, at points from 0 to 1."""
    return chebvander(2 * share - 1, count - 1) @ to_series(count)


@cache
def to_series(count: int) -> Floats:
    """The matrix that takes a polynomial's values at the nodes to its Chebyshev coefficients."""
    return np.linalg.inv(chebvander(2 * chebyshev_nodes(count) - 1, count - 1)).astype(float)


def clenshaw(series: Array, share: Array) -> Array:
    """The value of a Chebyshev series at points from 0 to 1."""
    x = 2 * share - 1

    def step(later: tuple[Array, Array], term: Array) -> tuple[tuple[Array, Array], None]:
        return (term + 2 * x * later[0] - later[1], later[0]), None

    (first, second), _ = jax.lax.scan(step, (0 * x, 0 * x), series, reverse=True, unroll=4)
    return first - x * second
