"""Interpolants through points, as piecewise polynomials that are differentiable in the points."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jrates.numerics.piecewise import Piecewise

Spline = Callable[[Array, Array], Piecewise]


def constant(knots: Array, values: Array) -> Piecewise:
    """Steps: each knot's value holds from the knot before."""
    return Piecewise(jnp.append(knots[0] - 1, knots[:-1]), (values,))


def hermite(knots: Array, values: Array, slopes: Array) -> Piecewise:
    """The cubic with the given value and slope at each knot."""
    widths = jnp.diff(knots)
    secants, left, right = jnp.diff(values) / widths, slopes[:-1], slopes[1:]
    cube = (left + right - 2 * secants) / widths**2
    return Piecewise(
        knots[:-1], (values[:-1], left, (secants - left) / widths - cube * widths, cube)
    )


def natural_cubic(knots: Array, values: Array) -> Piecewise:
    """Twice differentiable, with no curvature at the ends."""
    inverse = 1 / jnp.diff(knots)
    matrix = jnp.diag(2 * _both_sides(inverse)) + jnp.diag(inverse, 1) + jnp.diag(inverse, -1)
    slopes = jnp.linalg.solve(matrix, 3 * _both_sides(jnp.diff(values) * inverse**2))
    return hermite(knots, values, slopes)


def kruger(knots: Array, values: Array) -> Piecewise:
    """Kruger's (2003) constrained cubic, which never overshoots the points."""
    secants = jnp.diff(values) / jnp.diff(knots)
    if secants.size == 1:
        return hermite(knots, values, jnp.repeat(secants, 2))
    product = secants[:-1] * secants[1:]
    inner = jnp.where(product > 0, 2 * product, 0.0) / jnp.where(
        product > 0, secants[:-1] + secants[1:], 1.0
    )
    first, last = 1.5 * secants[:1] - inner[:1] / 2, 1.5 * secants[-1:] - inner[-1:] / 2
    return hermite(knots, values, jnp.concatenate([first, inner, last]))


SPLINES: dict[str, Spline] = {
    "constant": constant,
    "linear": Piecewise.linear,
    "cubic": natural_cubic,
    "kruger": kruger,
}


def flat_outside(spline: Spline, knots: Array, values: Array) -> Piecewise:
    """The interpolant between the knots, and the end values beyond them."""
    if knots.size == 1:
        return constant(knots, values)
    inside, zero = spline(knots, values), jnp.zeros(1)
    ends = [(values[:1], values[-1:])] + [(zero, zero)] * (len(inside.coefficients) - 1)
    return Piecewise(
        jnp.concatenate([inside.starts[:1] - 1, inside.starts, knots[-1:]]),
        tuple(
            jnp.concatenate([a, c, b]) for c, (a, b) in zip(inside.coefficients, ends, strict=True)
        ),
    )


def _both_sides(per_piece: Array) -> Array:
    """At each knot, the sum over the pieces that meet there."""
    return jnp.pad(per_piece, (1, 0)) + jnp.pad(per_piece, (0, 1))
