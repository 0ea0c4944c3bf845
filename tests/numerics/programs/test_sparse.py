import jax
import numpy as np

from jrates.numerics.programs.padding import padded_size
from jrates.numerics.programs.sparse import Sparse


def test_products_equal_the_dense_ones():
    rng = np.random.default_rng(0)
    rows = rng.integers(2, 9, 70)
    columns = rng.integers(0, 13, 70)
    weights = rng.normal(size=70)
    dense = np.zeros((12, 13))
    np.add.at(dense, (rows, columns), weights)
    sparse = Sparse.from_entries(rows, columns, weights, height=12, width=4, least_slots=8)

    x, y = rng.normal(size=(13, 3)), rng.normal(size=12)
    np.testing.assert_allclose(sparse @ x, dense @ x, atol=1e-14)
    np.testing.assert_allclose(sparse @ x[:, 0], dense @ x[:, 0], atol=1e-14)
    np.testing.assert_allclose(jax.vjp(sparse.__matmul__, x[:, 0])[1](y)[0], y @ dense, atol=1e-14)


def test_sizes_double():
    assert [padded_size(n, 8) for n in (0, 8, 9, 16, 17, 100)] == [8, 8, 16, 16, 32, 128]


def test_the_gradient_of_a_product_scatters_once_however_wide_the_slots():
    rows, columns, weights = np.repeat(np.arange(4), 9), np.arange(36) % 13, np.arange(36.0)
    sparse = Sparse.from_entries(rows, columns, weights, height=4, width=8, least_slots=8)
    y = np.array([1.0, -2.0, 0.5, 3.0])
    pull = jax.vjp(sparse.__matmul__, np.ones(13))[1]
    np.testing.assert_allclose(pull(y)[0], np.bincount(columns, weights * y[rows]), atol=1e-13)
    assert str(jax.make_jaxpr(pull)(y)).count("scatter-add[") == 1
