"""Rules for the slope of a cubic at each knot, from the widths and secants of its pieces."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.interpolation.pieces import Pieces
from jrates.numerics.programs.indexing import take
from jrates.numerics.solvers.linear import solve

SlopeRule = Callable[[Pieces], Array]
"""`rule(pieces)` gives the slope at each knot, `[n_knots]`."""

ROUNDING = 1e-12
"""Values closer than this count as equal when choosing a derivative at a kink."""


def natural(pieces: Pieces) -> Array:
    """Return the natural spline's slopes: continuous curvature, and none at the ends."""
    return solve(*_curvature_jumps(pieces))


def clamped(pieces: Pieces) -> Array:
    """Return the slopes that give continuous curvature, with the secant's slope at each end."""
    matrix, right = _curvature_jumps(pieces)
    unit, secants = jnp.eye(right.size), pieces.secants
    matrix = jnp.concatenate([unit[:1], matrix[1:-1], unit[-1:]])
    right = pieces.with_ends(secants[:1], right[1:-1], secants[-1:])
    return solve(_with_last_slope_given(matrix, pieces), right)


def financial(pieces: Pieces) -> Array:
    """Return the slopes for continuous curvature, a straight first end and a flat last end."""
    matrix, right = _curvature_jumps(pieces)
    matrix = _with_last_slope_given(matrix, pieces)
    return jnp.pad(solve(matrix[:-1, :-1], pieces.without_padding(right[:-1])), (0, 1))


def periodic(pieces: Pieces) -> Array:
    """Return the slopes for continuous curvature, with one slope and curvature at both ends."""
    matrix, right = _curvature_jumps(pieces)
    unit = jnp.eye(pieces.widths.size)
    wrap = jnp.concatenate([unit, unit[:1]])
    if pieces.last_knot is not None:
        # The last real knot shares the first one's unknown, and the padding has the unknowns left.
        knot = jnp.arange(right.size)
        wrap = take(unit, jnp.where(knot == pieces.last_knot, 0, knot - (knot > pieces.last_knot)))
    return wrap @ solve(wrap.T @ matrix @ wrap, wrap.T @ right)


def chord(pieces: Pieces) -> Array:
    """Return the slope of the line between each knot's two neighbours; at an end, its secant."""
    widths, secants, last_knot = pieces
    slopes = _both_sides(widths * secants) / _both_sides(widths)
    return slopes if last_knot is None else pieces.with_ends(slopes[:1], slopes[1:-1], secants[-1:])


def bessel(pieces: Pieces) -> Array:
    """Return the slope of the parabola through each knot and its neighbours, or an end's three."""
    secants = pieces.secants
    if secants.size == 1:
        return jnp.repeat(secants, 2)
    inner = weighted_secants(pieces)
    first, last = 2 * secants[:1] - inner[:1], 2 * secants[-1:] - pieces.last_real(inner)
    return pieces.with_ends(first, inner, last)


def kruger(pieces: Pieces) -> Array:
    """Return the secants' harmonic mean `2 / (1/m₀ + 1/m₁)`, or 0 at a turn (Kruger, 2003)."""
    return with_straight_ends(_harmonic_mean(0.5, pieces), pieces)


def harmonic(pieces: Pieces) -> Array:
    """Return PCHIP's slopes: a weighted harmonic mean of the secants, or zero at a turn.

        3 (h₀ + h₁) / slope = (h₀ + 2 h₁) / m₀ + (2 h₀ + h₁) / m₁

    Here `h` and `m` are the widths and secants on either side of a knot. The ends take Bessel's
    slopes, cut back to be monotone.
    """
    widths, secants, _ = pieces
    if secants.size == 1:
        return jnp.repeat(secants, 2)
    weight = (widths[:-1] + 2 * widths[1:]) / (3 * (widths[:-1] + widths[1:]))
    free, beside = bessel(pieces), _repeat_ends(secants)
    limited = _limited(free, beside[1:], 3 * jnp.abs(beside[1:]))
    ends = _free_where_level(limited, free, pieces)
    return pieces.with_ends(ends[:1], _harmonic_mean(weight, pieces), pieces.last_real(ends))


def hyman(rule: SlopeRule) -> SlopeRule:
    """Return `rule`, with slopes cut back so that the cubic is monotone wherever the points are.

    This is Hyman's (1983) filter with the wider bounds that Dougherty, Edelman and Hyman (1989)
    allow near a turn.
    """

    def filtered(pieces: Pieces) -> Array:
        secants = pieces.secants
        free, beside = rule(pieces), _repeat_ends(secants)
        centred = pieces.with_ends(secants[:1], weighted_secants(pieces), secants[-1:])
        bound = 3 * jnp.minimum(jnp.abs(centred), jnp.minimum(abs(beside[:-1]), abs(beside[1:])))

        # The bend is zero at and beyond the ends, where no parabola can be drawn from outside.
        bend = jnp.diff(beside)
        from_left = jnp.pad(2 * secants - centred[:-1], (1, 0))
        from_right = jnp.pad(2 * secants - centred[1:], (0, 1))
        for side, outer_bend, slope in (
            (1, jnp.pad(bend[:-1], (1, 0)), from_left),
            (-1, jnp.pad(bend[1:], (0, 1)), from_right),
        ):
            agree = (bend * outer_bend > 0) & (centred * slope > 0) & (side * centred * bend > 0)
            wider = 1.5 * jnp.minimum(jnp.abs(centred), jnp.abs(slope))
            bound = jnp.where(agree & (wider > bound), wider, bound)
        return _free_where_level(_limited(free, centred, bound), free, pieces)

    return filtered


def weighted_secants(pieces: Pieces) -> Array:
    """Return `(h₁ m₀ + h₀ m₁) / (h₀ + h₁)` at each inner knot, for widths `h` and secants `m`."""
    widths, secants, _ = pieces
    return (widths[1:] * secants[:-1] + widths[:-1] * secants[1:]) / (widths[:-1] + widths[1:])


def with_straight_ends(inner: Array, pieces: Pieces) -> Array:
    """Return the `inner` slopes, and at each end the one that leaves no curvature there."""
    secants = pieces.secants
    if secants.size == 1:
        return jnp.repeat(secants, 2)
    first = 1.5 * secants[:1] - inner[:1] / 2
    last = 1.5 * secants[-1:] - pieces.last_real(inner) / 2
    return pieces.with_ends(first, inner, last)


def _curvature_jumps(pieces: Pieces) -> tuple[Array, Array]:
    """Return `A` and `b`, such that `A @ slopes - b` is half the fall in curvature at each knot.

    A knot that is padding has the equation `slope = 0`.
    """
    inverse = pieces.without_padding(1 / pieces.widths)
    matrix = jnp.diag(2 * _both_sides(inverse)) + jnp.diag(inverse, 1) + jnp.diag(inverse, -1)
    if pieces.last_knot is not None:
        matrix += jnp.diag(jnp.where(jnp.arange(len(matrix)) > pieces.last_knot, 1.0, 0.0))
    return matrix, 3 * _both_sides(pieces.secants * inverse)


def _with_last_slope_given(matrix: Array, pieces: Pieces) -> Array:
    """Return the equations of padded knots, with the last real one's as `slope = right side`."""
    if pieces.last_knot is None:
        return matrix
    is_last = jnp.arange(len(matrix))[:, None] == pieces.last_knot
    return jnp.where(is_last, jnp.eye(len(matrix)), matrix)


def _harmonic_mean(weight: Array | float, pieces: Pieces) -> Array:
    """Return the secants' harmonic mean at each inner knot, with `weight` on the earlier one.

    Amid level points it is 0/0, and takes the derivatives of the arithmetic mean, which are its
    own on any straight line.
    """
    before, after = pieces.secants[:-1], pieces.secants[1:]
    alike = before * after > 0
    divisor = jnp.where(alike, weight * after + (1 - weight) * before, 1.0)
    mean = jnp.where(alike, before * after, 0.0) / divisor
    stand_in = _with_derivatives_of(weight * before + (1 - weight) * after, mean)
    return jnp.where(_level(pieces)[1:-1], stand_in, mean)


def _limited(slopes: Array, direction: Array, bound: Array) -> Array:
    """Return `slopes` cut back to the sign of `direction` and to the size `bound`."""
    cut = jnp.where(jnp.abs(slopes) > bound, jnp.sign(direction) * bound, slopes)
    return jnp.where(slopes * direction > 0, cut, 0.0)


def _free_where_level(limited: Array, free: Array, pieces: Pieces) -> Array:
    """Return `limited`, with the derivatives of `free` where that is level too, on the kink."""
    spans = _both_sides(pieces.without_padding(pieces.widths))
    kinked = _level(pieces) & (jnp.abs(free) * spans <= ROUNDING)
    return jnp.where(kinked, _with_derivatives_of(free, limited), limited)


def _level(pieces: Pieces) -> Array:
    """Return whether each knot has the same value as its neighbours."""
    return _both_sides(pieces.without_padding(jnp.abs(pieces.widths * pieces.secants))) <= ROUNDING


def _with_derivatives_of(smooth: Array, value: Array) -> Array:
    return smooth + jax.lax.stop_gradient(value - smooth)


def _repeat_ends(per_piece: Array) -> Array:
    return jnp.concatenate([per_piece[:1], per_piece, per_piece[-1:]])


def _both_sides(per_piece: Array) -> Array:
    """Return, at each knot, the sum over the pieces that meet there."""
    return jnp.pad(per_piece, (1, 0)) + jnp.pad(per_piece, (0, 1))
