"""The widths and secants between knots, from which the slopes of a spline are chosen.

The knots may be padded, so that interpolants of many sizes share one program. A traced `count`
then says how many are real. The others must ascend too, and their values have no effect on the
interpolant up to the last real knot. Beyond that knot it is not to be read.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jrates.numerics.programs.indexing import take


class Pieces(NamedTuple):
    """The intervals between adjacent knots."""

    widths: Array
    """The length of each piece, `[n_knots - 1]`."""
    secants: Array
    """The mean slope over each piece, `[n_knots - 1]`. Padding repeats the last real one."""
    last_knot: Array | None = None
    """The index of the last real knot, or None if there is no padding."""

    @staticmethod
    def between(knots: Array, values: Array, count: Array | None = None) -> Pieces:
        """Return the pieces between some points, of which the first `count` are real, or all."""
        widths = jnp.diff(knots)
        secants = jnp.diff(values) / widths
        if count is None:
            return Pieces(widths, secants)
        return Pieces(
            widths, take(secants, jnp.minimum(jnp.arange(widths.size), count - 2)), count - 1
        )

    def without_padding(self, per_piece: Array) -> Array:
        """Return an array `[n_knots - 1]` with zeros for the pieces that are padding."""
        if self.last_knot is None:
            return per_piece
        return jnp.where(jnp.arange(per_piece.size) < self.last_knot, per_piece, 0.0)

    def last_real(self, values: Array) -> Array:
        """Return the last real entry, `[1]`, of an array by knot, by piece or by inner knot.

        A single real piece has no inner knot, and its right end stands in for one.
        """
        if self.last_knot is None:
            return values[-1:]
        padding = self.widths.size - self.last_knot
        return take(values, jnp.maximum(values.size - 1 - padding, 0)[None])

    def with_ends(self, first: Array, inner: Array, last: Array) -> Array:
        """Return an array by knot, from its `inner` entries and those of its ends, each `[1]`."""
        by_knot = jnp.concatenate([first, inner, last])
        if self.last_knot is None:
            return by_knot
        return jnp.where(jnp.arange(by_knot.size) < self.last_knot, by_knot, last)
