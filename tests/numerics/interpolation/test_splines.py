from functools import partial

import jax
import numpy as np
import pytest
import QuantLib as ql
from scipy import interpolate

from jrates.numerics.interpolation import slopes
from jrates.numerics.interpolation.monotone_convex import monotone_convex
from jrates.numerics.interpolation.splines import cubic
from jrates.numerics.interpolation.tension import TensionSpline
from tests.quick import quick_jit

KNOTS = np.array([0.0, 0.1, 0.5, 1.0, 2.5, 3.0, 7.0, 10.0])
WIDTHS = np.diff(KNOTS)
X = np.linspace(0, 10, 201)[1:]
RNG = np.random.default_rng(5)
# Rough points, and smooth ones with turns, where Hyman's wider bounds apply.
ROUGH = RNG.normal(size=(40, KNOTS.size))
VALUES = np.concatenate([ROUGH, (KNOTS - RNG.uniform(0, 8, (40, 1))) ** 2 + ROUGH / 20])
SECANTS = np.diff(VALUES) / WIDTHS


def on_every_row(method):
    return np.asarray(
        quick_jit(jax.vmap(lambda k, y, x: method(k, y)(x), (None, 0, None)))(KNOTS, VALUES, X)
    )


def scipy_cubic(ends):
    return lambda y: interpolate.CubicSpline(KNOTS, y, bc_type=ends(np.diff(y) / WIDTHS))(X)


def periodic_about_a_line(y):
    trend = (y[-1] - y[0]) / KNOTS[-1]
    rest = np.append((y - trend * KNOTS)[:-1], y[0])
    return interpolate.CubicSpline(KNOTS, rest, bc_type="periodic")(X) + trend * X


def catmull_rom(y):
    return interpolate.CubicHermiteSpline(KNOTS, y, np.gradient(y) / np.gradient(KNOTS))(X)


def quantlibs(kind):
    def read(y):
        spline = kind(list(KNOTS), list(y))
        return [spline(x) for x in X]

    return read


@pytest.mark.parametrize(
    ("rule", "peer"),
    [
        (slopes.clamped, scipy_cubic(lambda s: ((1, s[0]), (1, s[-1])))),
        (slopes.financial, scipy_cubic(lambda _: ((2, 0), (1, 0)))),
        (slopes.periodic, periodic_about_a_line),
        (slopes.chord, catmull_rom),
        (slopes.harmonic, lambda y: interpolate.PchipInterpolator(KNOTS, y)(X)),
        (slopes.kruger, quantlibs(ql.KrugerCubic)),
        (slopes.hyman(slopes.natural), quantlibs(ql.MonotonicCubicNaturalSpline)),
        (slopes.hyman(slopes.bessel), quantlibs(ql.MonotonicParabolic)),
    ],
    ids=["clamped", "financial", "periodic", "chord", "pchip", "kruger", "hyman", "hyman_bessel"],
)
def test_cubics_equal_their_peers(rule, peer):
    expected = [peer(y) for y in VALUES]
    np.testing.assert_allclose(on_every_row(cubic(rule)), expected, rtol=0, atol=1e-12)


def tension_from_its_equation(tension, y):
    """Solve for the weights of 1, x and two decaying exponentials on each piece."""

    def basis(piece, x, order):
        row = np.zeros((WIDTHS.size, 4))
        row[piece, :2] = [(1, x), (0, 1), (0, 0)][order]
        row[piece, 2] = (-tension) ** order * np.exp(-tension * (x - KNOTS[piece]))
        row[piece, 3] = tension**order * np.exp(tension * (x - KNOTS[piece + 1]))
        return row.ravel()

    last = WIDTHS.size - 1
    equations = [(basis(0, KNOTS[0], 2), 0), (basis(last, KNOTS[-1], 2), 0)]
    for i in range(last + 1):
        equations += [(basis(i, KNOTS[j], 0), y[j]) for j in (i, i + 1)]
        if i:
            equations += [(basis(i, KNOTS[i], k) - basis(i - 1, KNOTS[i], k), 0) for k in (1, 2)]
    weights = np.linalg.solve(*map(np.array, zip(*equations, strict=True)))
    return [basis(np.searchsorted(KNOTS, x) - 1, x, 0) @ weights for x in X]


def test_tension_solves_its_equation_and_spans_cubic_to_linear():
    y = ROUGH[0]
    spline = quick_jit(lambda tension, knots, y, x: TensionSpline.through(tension, knots, y)(x))
    for tension, expected, tolerance in [
        (1e-8, interpolate.CubicSpline(KNOTS, y, bc_type="natural")(X), 1e-12),
        (0.9, tension_from_its_equation(0.9, y), 1e-11),
        (300.0, tension_from_its_equation(300.0, y), 1e-11),
        (1e12, np.interp(X, KNOTS, y), 1e-10),
    ]:
        np.testing.assert_allclose(spline(tension, KNOTS, y, X), expected, rtol=0, atol=tolerance)


@partial(quick_jit, static_argnums=0)
@partial(jax.vmap, in_axes=(None, None, 0, None))
def convex_values_and_slopes(collar, knots, values, x):
    return jax.jvp(monotone_convex(knots, values, collar=collar), (x,), (np.ones(x.shape),))


def test_monotone_convex_equals_quantlibs_without_its_blending():
    values, slope = map(np.asarray, convex_values_and_slopes(False, KNOTS, VALUES, X))
    for row, secants in enumerate(SECANTS):
        theirs = ql.ConvexMonotoneInterpolation(list(KNOTS), [0.0, *secants], 0.0, 1.0, False)
        np.testing.assert_allclose(slope[row], [theirs(x) for x in X], rtol=0, atol=1e-11)
    at_knots = np.rint(KNOTS[1:] * 20).astype(int) - 1
    np.testing.assert_allclose(values[:, at_knots], VALUES[:, 1:], rtol=0, atol=1e-13)


def test_the_collar_keeps_the_sign_of_the_slope_and_is_otherwise_idle():
    secants = np.concatenate([np.exp(2 * ROUGH[:, 1:]), -np.exp(2 * ROUGH[:, 1:])])
    secants[-1] = 2 + KNOTS[1:]
    values = np.pad(np.cumsum(secants * WIDTHS, axis=1), ((0, 0), (1, 0)))
    sign = np.sign(secants[:, :1])
    free, held = (
        np.asarray(convex_values_and_slopes(c, KNOTS, values, X)[1]) * sign for c in (False, True)
    )
    assert free.min() < -0.1
    assert held.min() > -1e-12
    np.testing.assert_allclose(held[-1], free[-1], rtol=1e-13)
