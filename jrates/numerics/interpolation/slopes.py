"""Rules for the slope of a cubic at each knot, from the widths and secants of its pieces."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.solvers.linear import solve

SlopeRule = Callable[[Array, Array], Array]
"""`rule(widths, secants)` maps two arrays `[n_knots - 1]` to the slopes, `[n_knots]`."""

ROUNDING = 1e-12
"""Values closer than this count as equal when choosing a derivative at a kink."""


def natural(widths: Array, secants: Array) -> Array:
    """Return the natural spline's slopes: continuous curvature, and none at the ends."""
    return solve(*_curvature_jumps(widths, secants))


def clamped(widths: Array, secants: Array) -> Array:
    """Return the slopes that give continuous curvature, with the secant's slope at each end."""
    matrix, right = _curvature_jumps(widths, secants)
    unit = jnp.eye(right.size)
    matrix = jnp.concatenate([unit[:1], matrix[1:-1], unit[-1:]])
    return solve(matrix, jnp.concatenate([secants[:1], right[1:-1], secants[-1:]]))


def financial(widths: Array, secants: Array) -> Array:
    """Return the slopes for continuous curvature, a straight first end and a flat last end."""
    matrix, right = _curvature_jumps(widths, secants)
    return jnp.pad(solve(matrix[:-1, :-1], right[:-1]), (0, 1))


def periodic(widths: Array, secants: Array) -> Array:
    """Return the slopes for continuous curvature, with one slope and curvature at both ends."""
    matrix, right = _curvature_jumps(widths, secants)
    unit = jnp.eye(widths.size)
    wrap = jnp.concatenate([unit, unit[:1]])
    return wrap @ solve(wrap.T @ matrix @ wrap, wrap.T @ right)


def chord(widths: Array, secants: Array) -> Array:
    """Return the slope of the line between each knot's two neighbours; at an end, its secant."""
    return _both_sides(widths * secants) / _both_sides(widths)


def bessel(widths: Array, secants: Array) -> Array:
    """Return the slope of the parabola through each knot and its neighbours, or an end's three."""
    if secants.size == 1:
        return jnp.repeat(secants, 2)
    inner = weighted_secants(widths, secants)
    return jnp.concatenate([2 * secants[:1] - inner[:1], inner, 2 * secants[-1:] - inner[-1:]])


def kruger(widths: Array, secants: Array) -> Array:
    """Return the secants' harmonic mean `2 / (1/m₀ + 1/m₁)`, or 0 at a turn (Kruger, 2003)."""
    return with_straight_ends(_harmonic_mean(0.5, widths, secants), secants)


def harmonic(widths: Array, secants: Array) -> Array:
    """Return PCHIP's slopes: a weighted harmonic mean of the secants, or zero at a turn.

        3 (h₀ + h₁) / slope = (h₀ + 2 h₁) / m₀ + (2 h₀ + h₁) / m₁

    Here `h` and `m` are the widths and secants on either side of a knot. The ends take Bessel's
    slopes, cut back to be monotone.
    """
    if secants.size == 1:
        return jnp.repeat(secants, 2)
    weight = (widths[:-1] + 2 * widths[1:]) / (3 * (widths[:-1] + widths[1:]))
    free, beside = bessel(widths, secants), _repeat_ends(secants)
    limited = _limited(free, beside[1:], 3 * jnp.abs(beside[1:]))
    ends = _free_where_level(limited, free, widths, secants)
    return jnp.concatenate([ends[:1], _harmonic_mean(weight, widths, secants), ends[-1:]])


def hyman(rule: SlopeRule) -> SlopeRule:
    """Return `rule`, with slopes cut back so that the cubic is monotone wherever the points are.

    This is Hyman's (1983) filter with the wider bounds that Dougherty, Edelman and Hyman (1989)
    allow near a turn.
    """

    def filtered(widths: Array, secants: Array) -> Array:
        free, beside = rule(widths, secants), _repeat_ends(secants)
        inner = weighted_secants(widths, secants)
        centred = jnp.concatenate([secants[:1], inner, secants[-1:]])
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
        return _free_where_level(_limited(free, centred, bound), free, widths, secants)

    return filtered


def weighted_secants(widths: Array, secants: Array) -> Array:
    """Return `(h₁ m₀ + h₀ m₁) / (h₀ + h₁)` at each inner knot, for widths `h` and secants `m`."""
    return (widths[1:] * secants[:-1] + widths[:-1] * secants[1:]) / (widths[:-1] + widths[1:])


def with_straight_ends(inner: Array, secants: Array) -> Array:
    """Return the `inner` slopes, and at each end the one that leaves no curvature there."""
    if secants.size == 1:
        return jnp.repeat(secants, 2)
    first, last = 1.5 * secants[:1] - inner[:1] / 2, 1.5 * secants[-1:] - inner[-1:] / 2
    return jnp.concatenate([first, inner, last])


def _curvature_jumps(widths: Array, secants: Array) -> tuple[Array, Array]:
    """Return `A` and `b`, such that `A @ slopes - b` is half the fall in curvature at each knot."""
    inverse = 1 / widths
    matrix = jnp.diag(2 * _both_sides(inverse)) + jnp.diag(inverse, 1) + jnp.diag(inverse, -1)
    return matrix, 3 * _both_sides(secants * inverse)


def _harmonic_mean(weight: Array | float, widths: Array, secants: Array) -> Array:
    """Return the secants' harmonic mean at each inner knot, with `weight` on the earlier one.

    Amid level points it is 0/0, and takes the derivatives of the arithmetic mean, which are its
    own on any straight line.
    """
    before, after = secants[:-1], secants[1:]
    alike = before * after > 0
    divisor = jnp.where(alike, weight * after + (1 - weight) * before, 1.0)
    mean = jnp.where(alike, before * after, 0.0) / divisor
    stand_in = _with_derivatives_of(weight * before + (1 - weight) * after, mean)
    return jnp.where(_level(widths, secants)[1:-1], stand_in, mean)


def _limited(slopes: Array, direction: Array, bound: Array) -> Array:
    """Return `slopes` cut back to the sign of `direction` and to the size `bound`."""
    cut = jnp.where(jnp.abs(slopes) > bound, jnp.sign(direction) * bound, slopes)
    return jnp.where(slopes * direction > 0, cut, 0.0)


def _free_where_level(limited: Array, free: Array, widths: Array, secants: Array) -> Array:
    """Return `limited`, with the derivatives of `free` where that is level too, on the kink."""
    kinked = _level(widths, secants) & (jnp.abs(free) * _both_sides(widths) <= ROUNDING)
    return jnp.where(kinked, _with_derivatives_of(free, limited), limited)


def _level(widths: Array, secants: Array) -> Array:
    """Return whether each knot has the same value as its neighbours."""
    return _both_sides(jnp.abs(widths * secants)) <= ROUNDING


def _with_derivatives_of(smooth: Array, value: Array) -> Array:
    return smooth + jax.lax.stop_gradient(value - smooth)


def _repeat_ends(per_piece: Array) -> Array:
    return jnp.concatenate([per_piece[:1], per_piece, per_piece[-1:]])


def _both_sides(per_piece: Array) -> Array:
    """Return, at each knot, the sum over the pieces that meet there."""
    return jnp.pad(per_piece, (1, 0)) + jnp.pad(per_piece, (0, 1))
