"""The monotone convex interpolation of Hagan and West (2006), without their amelioration.

The derivative of the interpolant is continuous, and on each piece is one parabola or two. It is
monotone wherever the secants are.
"""

import jax.numpy as jnp
from jax import Array

from jrates.numerics.interpolation.pieces import Pieces
from jrates.numerics.interpolation.piecewise import Piecewise
from jrates.numerics.interpolation.slopes import ROUNDING, weighted_secants, with_straight_ends

# An end piece lies exactly on the edge of the one-parabola case; rounding must not tip it out.
_EDGE = 2 + 1e-9


def monotone_convex(
    knots: Array, values: Array, count: Array | None = None, *, collar: bool = False
) -> Piecewise:
    """Return the monotone convex interpolant through `values` at `knots`, each `[n_knots]`.

    For a curve the values are `-ln(discount)`, so that the slope is the instantaneous forward. With
    `collar` the slope on each piece keeps the sign of its secant. If the knots are padded, `count`
    is the number of real ones.
    """
    pieces = Pieces.between(knots, values, count)
    widths, secants, _ = pieces
    slopes = with_straight_ends(weighted_secants(pieces), pieces)
    if collar:
        slopes = _collared(slopes, secants)
    split, first, second = _parabolas(slopes[:-1] - secants, slopes[1:] - secants)

    def derivative(starts: Array, excess: Array) -> Piecewise:
        return Piecewise(starts, (secants + excess[0], excess[1] / widths, excess[2] / widths**2))

    reach = split * widths
    early = derivative(knots[:-1], first)
    late = derivative(knots[:-1] + reach, second)
    before = early.integral(values[:-1])
    after = late.integral(values[:-1] + reach * early.means(reach))
    coefficients = tuple(map(_interleaved, before.coefficients, after.coefficients))
    return Piecewise(_interleaved(before.starts, after.starts), coefficients)


def _interleaved(first: Array, second: Array) -> Array:
    return jnp.stack([first, second], axis=1).ravel()


def _collared(slopes: Array, secants: Array) -> Array:
    """Return the slopes, each clipped between zero and twice the smaller secant beside it."""
    before = jnp.append(secants[0], secants)
    after = jnp.append(secants, secants[-1])
    limit = 2 * jnp.where(jnp.abs(before) < jnp.abs(after), before, after)
    limited = jnp.where(jnp.abs(slopes) > jnp.abs(limit), limit, slopes)
    level = jnp.abs(before) + jnp.abs(after) <= ROUNDING
    return jnp.where(
        level, slopes, jnp.where((before * after > 0) & (slopes * limit > 0), limited, 0)
    )


def _parabolas(g0: Array, g1: Array) -> tuple[Array, Array, Array]:
    """Return the function on [0, 1] that runs from `g0` to `g1` and averages zero.

    Returns:
        Where its two parabolas meet, and the coefficients of each about its own start.
    """
    # As one end's excess vanishes, so does the function, but for a spike at the other end. A
    # straight line stands in there: its derivatives are finite, and leave the knots in place.
    nil0, nil1 = jnp.abs(g0) <= ROUNDING, jnp.abs(g1) <= ROUNDING
    g0, g1 = jnp.where(nil1 & ~nil0, -g1, g0), jnp.where(nil0 & ~nil1, -g0, g1)
    balanced = (jnp.abs(g0) <= _EDGE * jnp.abs(g1)) & (jnp.abs(g1) <= _EDGE * jnp.abs(g0))
    single = nil0 | nil1 | (balanced & (g0 * g1 < 0))
    bend = 3 * (g0 + g1)
    whole = [g0, -4 * g0 - 2 * g1, bend, -(g0 + g1) / 4, g1 - g0, bend]

    # Otherwise two parabolas share a vertex, whose height is that of one end if the signs differ.
    a, b = jnp.where(single, 1.0, g0), jnp.where(single, 1.0, g1)
    turns, level_first = a * b > 0, jnp.abs(a) < jnp.abs(b)
    span = jnp.where(turns, a + b, b - a)
    split = jnp.where(turns, b, jnp.where(level_first, b + 2 * a, 3 * b)) / span
    rest = jnp.where(turns, a, jnp.where(level_first, -3 * a, -a - 2 * b)) / span
    vertex = jnp.where(turns, -a * split, jnp.where(level_first, a, b))
    fall = (a - vertex) / split
    halves = [a, -2 * fall, fall / split, vertex, jnp.zeros_like(a), (b - vertex) / rest**2]

    first, second = jnp.split(jnp.where(single[None], jnp.stack(whole), jnp.stack(halves)), 2)
    return split, first, second
