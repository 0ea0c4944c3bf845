"""Interpolants through points, as piecewise polynomials that are differentiable in the points."""

from collections.abc import Callable
from typing import Protocol

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.interpolation import slopes
from jrates.numerics.interpolation.pieces import Pieces
from jrates.numerics.interpolation.piecewise import Piecewise
from jrates.numerics.solvers.linear import solve

Spline = Callable[[Array, Array], Piecewise]
"""`spline(knots, values)` interpolates two arrays `[n_knots]`, whose knots ascend."""


class PaddableSpline(Protocol):
    """A `Spline` whose knots may be padded after the first `count`: see `pieces.py`."""

    def __call__(self, knots: Array, values: Array, count: Array | None = None) -> Piecewise: ...


def linear(knots: Array, values: Array, count: Array | None = None) -> Piecewise:
    """Return the broken line. It has no end condition, and so no use for the `count`."""
    return Piecewise.linear(knots, values)


def constant(knots: Array, values: Array) -> Piecewise:
    """Return the step function in which each knot's value holds from the knot before."""
    return Piecewise(jnp.append(knots[0] - 1, knots[:-1]), (values,))


def hermite(knots: Array, values: Array, tangents: Array) -> Piecewise:
    """Return the cubic with the given value and slope at each knot."""
    widths = jnp.diff(knots)
    secants, left, right = jnp.diff(values) / widths, tangents[:-1], tangents[1:]
    cube = (left + right - 2 * secants) / widths**2
    return Piecewise(
        knots[:-1], (values[:-1], left, (secants - left) / widths - cube * widths, cube)
    )


def cubic(rule: slopes.SlopeRule) -> PaddableSpline:
    """Return the cubic spline whose slopes at the knots follow `rule`."""

    def spline(knots: Array, values: Array, count: Array | None = None) -> Piecewise:
        return hermite(knots, values, rule(Pieces.between(knots, values, count)))

    return spline


def quadratic(knots: Array, values: Array) -> Piecewise:
    """Return the quadratic spline that is once differentiable, and straight on the first piece."""
    secants = jnp.diff(values) / jnp.diff(knots)
    signs = 1 - 2 * (jnp.arange(secants.size) % 2)
    tangents = signs * (2 * jnp.cumsum(signs * secants) - secants[0])
    return Piecewise.linear(knots, jnp.append(secants[0], tangents)).integral(values[:-1])


def with_spline_slope(spline: Spline, knots: Array, values: Array) -> Piecewise:
    """Return the interpolant whose derivative is a `spline`, which must be linear in its values.

    The points leave one slope free, and fixing it at an end starts a swing that grows from knot to
    knot. So the slopes at the knots are those with the least sum of `change² / width`.
    """
    widths = jnp.diff(knots)
    means = jax.jacfwd(lambda tangents: spline(knots, tangents).means(widths))(knots)
    change = jnp.diff(jnp.eye(knots.size), axis=0)
    roughness = change.T @ (change / widths[:, None])
    matrix = jnp.block([[roughness, means.T], [means, jnp.zeros((widths.size, widths.size))]])
    solution = solve(matrix, jnp.pad(jnp.diff(values) / widths, (knots.size, 0)))
    return spline(knots, solution[: knots.size]).integral(values[:-1])


SPLINES: dict[str, Spline] = {
    "constant": constant,
    "linear": Piecewise.linear,
    "cubic": cubic(slopes.natural),
    "kruger": cubic(slopes.kruger),
}


def flat_outside(spline: Spline, knots: Array, values: Array) -> Piecewise:
    """Return the interpolant between the knots, and the end values beyond them."""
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
