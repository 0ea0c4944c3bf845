"""Piecewise polynomials."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jrates.numerics.programs.indexing import count_below, take


class Piecewise(NamedTuple):
    """The sum of `coefficients[k][i] * (x - starts[i]) ** k` on piece `i`.

    A piece includes its right end. The first and last run on without limit.
    """

    starts: Array
    coefficients: tuple[Array, ...]

    @staticmethod
    def linear(knots: Array, values: Array) -> Piecewise:
        """The broken line through two or more points."""
        return Piecewise(knots[:-1], (values[:-1], jnp.diff(values) / jnp.diff(knots)))

    def __call__(self, x: Array) -> Array:
        piece = piece_of(self.starts, x)
        return _horner([take(c, piece) for c in self.coefficients], x - take(self.starts, piece))

    def on_rows(self, row: Array, x: Array) -> Array:
        """For functions stacked along a first axis, that of `row[k]` at `x[k]`."""
        piece = jnp.sum(x[..., None] > take(self.starts, row)[..., 1:], axis=-1, dtype=jnp.int32)
        place = row * self.starts.shape[1] + piece
        start, *coefficients = (take(a.ravel(), place) for a in (self.starts, *self.coefficients))
        return _horner(coefficients, x - start)

    def times_x(self) -> Piecewise:
        """This function multiplied by its argument."""
        zero = jnp.zeros_like(self.starts)
        pairs = zip((*self.coefficients, zero), (zero, *self.coefficients), strict=True)
        return Piecewise(self.starts, tuple(self.starts * own + lower for own, lower in pairs))

    def integral(self, at_starts: Array) -> Piecewise:
        """The antiderivative with the given value at the start of each piece."""
        raised = (c / (k + 1) for k, c in enumerate(self.coefficients))
        return Piecewise(self.starts, (at_starts, *raised))

    def means(self, widths: Array) -> Array:
        """The average of each piece over `widths` from its start."""
        return _horner([c / (k + 1) for k, c in enumerate(self.coefficients)], widths)

    def straight_after(self, end: Array) -> Piecewise:
        """This function up to `end`, which is in its last piece, and its tangent from there."""
        last, width = [c[-1] for c in self.coefficients], end - self.starts[-1]
        slope = _horner([k * c for k, c in enumerate(last)][1:], width)
        tail = [_horner(last, width), slope, *[jnp.zeros(())] * (len(last) - 2)]
        coefficients = (jnp.append(c, t) for c, t in zip(self.coefficients, tail, strict=True))
        return Piecewise(jnp.append(self.starts, end), tuple(coefficients))


def piece_of(starts: Array, x: Array) -> Array:
    """The piece that holds each `x`: the last to start before it, or else the first."""
    return count_below(starts[1:], x)


def _horner(coefficients: list[Array], x: Array) -> Array:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
