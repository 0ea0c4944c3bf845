import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from jrates.numerics.special.partials import with_partials


@with_partials
def scaled_root(scale, x):
    root = jnp.sqrt(x)
    return scale * root, (root, scale / (2 * root))


def test_the_partial_in_a_constant_is_not_used():
    assert jax.grad(scaled_root)(3.0, 0.0) == 0


def test_tangents_broadcast_to_the_value():
    @with_partials
    def total(x, y):
        return x + y, (jnp.ones(()), jnp.ones(()))

    assert jax.jacfwd(total)(1.0, np.zeros(3)).tolist() == [1, 1, 1]
    assert jax.grad(lambda x: total(x, np.zeros(3)).sum())(1.0) == 3


def test_higher_orders_differentiate_the_partials():
    hessian = jax.hessian(lambda row: scaled_root(*row))(np.array([3.0, 4.0]))
    assert_allclose(hessian, [[0, 1 / 4], [1 / 4, -3 / 32]], rtol=1e-15)
