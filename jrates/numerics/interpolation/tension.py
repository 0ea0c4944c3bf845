"""The exponential spline under tension (Schweikert, 1966)."""

from __future__ import annotations

from math import factorial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.interpolation.piecewise import piece_of
from jrates.numerics.programs.indexing import take
from jrates.numerics.solvers.linear import solve
from jrates.numerics.special.safe import polynomial

_SINH_TAIL = tuple(1 / factorial(2 * k + 3) for k in range(8))


class TensionSpline(NamedTuple):
    """A twice differentiable spline with `y'' - tension² y` linear between knots.

    It is not to be evaluated outside the knots.
    """

    starts: Array
    """The left end of each piece, `[n_pieces]`."""
    pieces: Array
    """`[n_pieces, 5]`: each piece's width, then the values and the curvatures at its two ends."""
    tension: Array
    """A scalar, per unit of `x`. Zero gives the natural cubic, and infinity the broken line."""

    @staticmethod
    def through(tension: float, knots: Array, values: Array) -> TensionSpline:
        """Return the spline through `values` at `knots`, with no curvature at the ends."""
        widths, curvatures = jnp.diff(knots), jnp.zeros_like(values)
        if widths.size > 1:
            ends = jnp.array([[0.0], [1.0]])
            _, tilt = jax.jvp(lambda x: _sag(tension * widths, x), (ends,), (jnp.ones_like(ends),))
            beside, at_end = -(widths * tilt[0])[1:-1], widths * tilt[1]
            matrix = jnp.diag(at_end[:-1] + at_end[1:]) + jnp.diag(beside, 1) + jnp.diag(beside, -1)
            curvatures = jnp.pad(solve(matrix, jnp.diff(jnp.diff(values) / widths)), 1)
        columns = [widths, values[:-1], values[1:], curvatures[:-1], curvatures[1:]]
        return TensionSpline(knots[:-1], jnp.stack(columns, axis=1), jnp.asarray(tension))

    def __call__(self, x: Array) -> Array:
        piece = piece_of(self.starts, x)
        width, left, right, left_bend, right_bend = jnp.unstack(take(self.pieces, piece), axis=-1)
        part = (x - take(self.starts, piece)) / width
        sag = _sag((self.tension * width)[None], jnp.stack([1 - part, part]))
        return left + (right - left) * part + width**2 * (left_bend * sag[0] + right_bend * sag[1])


@jax.jit
def _sag(p: Array, x: Array) -> Array:
    """Return `(sinh(p x) / sinh(p) - x) / p²`, with no cancellation or overflow at any `p`."""
    p, x = jnp.broadcast_arrays(p, x)
    slack = p < 0.5
    square, large = jnp.where(slack, p * p, 0.0), jnp.where(slack, 1.0, p)
    whole = polynomial(_SINH_TAIL, square)
    series = x * (x * x * polynomial(_SINH_TAIL, square * x * x) - whole) / (1 + square * whole)
    ratio = (jnp.exp(large * (x - 1)) - jnp.exp(-large * (x + 1))) / (1 - jnp.exp(-2 * large))
    return jnp.where(slack, series, (ratio - x) / large**2)
