"""Polynomial interpolation from Chebyshev's nodes, on the interval from 0 to 1."""

from functools import cache

import jax
import numpy as np
from jax import Array
from numpy.polynomial.chebyshev import chebvander

from jrates.arrays import Floats


def chebyshev_nodes(count: int) -> Floats:
    """Return the `count` Chebyshev-Lobatto nodes, ascending from 0 to 1 and including both."""
    return (1 - np.cos(np.pi * np.arange(count) / (count - 1))) / 2


def interpolation(share: Floats, count: int) -> Floats:
    """Return the weight of each node's value, `[..., count]`, at the points `share` in [0, 1]."""
    return chebvander(2 * share - 1, count - 1) @ to_series(count)


@cache
def to_series(count: int) -> Floats:
    """Return the matrix that takes the values at the nodes to the Chebyshev coefficients."""
    return np.linalg.inv(chebvander(2 * chebyshev_nodes(count) - 1, count - 1)).astype(float)


def clenshaw(series: Array, share: Array) -> Array:
    """Return `Σ series[k] Tₖ(2 share - 1)` at points from 0 to 1, by Clenshaw's recurrence."""
    x = 2 * share - 1

    def step(later: tuple[Array, Array], term: Array) -> tuple[tuple[Array, Array], None]:
        following, after_that = later
        return (term + 2 * x * following - after_that, following), None

    (first, second), _ = jax.lax.scan(step, (0 * x, 0 * x), series, reverse=True, unroll=4)
    return first - x * second
