import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jrates.numerics.implicit import implicit_root
from jrates.numerics.newton import newton


def test_newton_backtracks_where_a_full_step_would_diverge():
    root, residual, _ = newton(jnp.arctan, jnp.array([3.0, -10.0]), target=1e-15, tolerance=1e-12)
    assert np.abs(root).max() < 1e-15
    assert np.abs(residual).max() < 1e-15


def test_newton_reports_the_residual_when_there_is_no_root():
    _, residual, _ = newton(lambda x: x**2 + 1, jnp.array([0.7]), target=1e-15, tolerance=1e-12)
    assert residual[0] >= 1


def test_an_implicit_root_has_exact_derivatives_of_every_order():
    def cube_root(a):
        return implicit_root(lambda x, a: x**3 - a, jnp.cbrt(jax.lax.stop_gradient(a)), a)

    ours, exact = cube_root, lambda a: a ** (1 / 3)
    for _ in range(3):
        ours, exact = jax.grad(ours), jax.grad(exact)
        assert jax.jit(ours)(5.0) == pytest.approx(float(jax.jit(exact)(5.0)), rel=1e-13)
