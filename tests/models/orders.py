"""Values with their first two derivatives, from JAX and from mpmath."""

import jax
import mpmath
import numpy as np

_QUICK_TO_COMPILE = {"xla_backend_optimization_level": 0}


def orders(function):
    """One compiled program that maps rows of arguments to values, gradients and Hessians."""

    def first(row):
        value, gradient = jax.value_and_grad(lambda row: function(*row))(row)
        return gradient, (value, gradient)

    compiled = jax.jit(
        jax.vmap(jax.jacfwd(first, has_aux=True)), compiler_options=_QUICK_TO_COMPILE
    )

    def evaluate(rows):
        hessian, (value, gradient) = compiled(np.asarray(rows, float))
        return np.asarray(value), np.asarray(gradient), np.asarray(hessian)

    return evaluate


def exact_orders(function, row):
    """The same for one row, by central differences in 150 digits.

    The point is moved by a hair, off any removable singularity.
    """
    with mpmath.workdps(150):
        step, size = mpmath.mpf("1e-20"), len(row)
        point = [mpmath.mpf(x) + step**2 * (i + 1) for i, x in enumerate(map(float, row))]

        def at(*moves):
            moved = list(point)
            for i, direction in moves:
                moved[i] += direction * step
            return function(*moved)

        gradient = [(at((i, 1)) - at((i, -1))) / (2 * step) for i in range(size)]
        hessian = np.zeros((size, size))
        for i, j in zip(*np.triu_indices(size), strict=True):
            corners = sum(a * b * at((i, a), (j, b)) for a in (1, -1) for b in (1, -1))
            hessian[i, j] = hessian[j, i] = corners / (4 * step**2)
        return float(at()), np.array(gradient, float), hessian


def assert_orders(found, function, rows, *, rtol, atol):
    expected = zip(*(exact_orders(function, row) for row in rows), strict=True)
    for actual, exact in zip(found, expected, strict=True):
        np.testing.assert_allclose(actual[: len(rows)], exact, rtol=rtol, atol=atol)


def assert_three_along(function, exact, point, direction, *, rtol, atol=0.0):
    """The value and three derivatives along a line, in reverse mode and then forward."""

    def ahead(f):
        return lambda t: jax.jvp(f, (t,), (1.0,))[1]

    def on_line(t):
        return function(*(x + t * step for x, step in zip(point, direction, strict=True)))

    chain = [on_line, jax.grad(on_line), jax.grad(jax.grad(on_line))]
    chain.append(ahead(chain[-1]))
    found = jax.jit(lambda t: [f(t) for f in chain], compiler_options=_QUICK_TO_COMPILE)(0.0)
    with mpmath.workdps(50):
        line = list(zip(map(mpmath.mpf, point), direction, strict=True))
        expected = list(mpmath.diffs(lambda t: exact(*(x + t * step for x, step in line)), 0, 3))
    np.testing.assert_allclose(found, np.array(expected, float), rtol=rtol, atol=atol)


def assert_finite(found):
    for order in found:
        assert np.isfinite(order).all()


def exact_black(forward, strike, time, vol, sign=1, shift=0):
    f = mpmath.mpf(forward) + shift
    k = mpmath.mpf(strike) + shift
    s = vol * mpmath.sqrt(time)
    d = mpmath.log(f / k) / s + s / 2
    return sign * (f * mpmath.ncdf(sign * d) - k * mpmath.ncdf(sign * (d - s)))


def exact_bachelier(forward, strike, time, vol, sign=1):
    gap, s = sign * (mpmath.mpf(forward) - strike), vol * mpmath.sqrt(time)
    return gap * mpmath.ncdf(gap / s) + s * mpmath.npdf(gap / s)


def exactly(function, *columns):
    """`function` over arrays, in 60 digits."""
    rows = zip(*(column.tolist() for column in np.broadcast_arrays(*columns)), strict=True)
    with mpmath.workdps(60):
        return np.array([float(function(*row)) for row in rows])
