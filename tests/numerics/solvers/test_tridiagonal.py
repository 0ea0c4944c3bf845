import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from jrates.numerics.solvers.tridiagonal import tridiagonal_solver


def test_solutions_and_two_derivatives_equal_those_of_a_dense_solve():
    def banded(diagonal, beside, right):
        return tridiagonal_solver(diagonal, beside)(right)

    def dense(diagonal, beside, right):
        matrix = jnp.diag(diagonal) + jnp.diag(beside, 1) + jnp.diag(beside, -1)
        return jnp.linalg.solve(matrix, right)

    def orders(solve, x):
        def solution(x):
            return solve(3 + x[:6], x[6:11], x[11:])

        return solution(x), jax.hessian(lambda x: jnp.sum(solution(x) ** 2))(x)

    x = np.random.default_rng(0).uniform(-1, 1, 17)
    found, expected = jax.jit(lambda x: (orders(banded, x), orders(dense, x)))(x)
    assert_allclose(found[0], expected[0], rtol=1e-13)
    assert_allclose(found[1], expected[1], atol=1e-14)
