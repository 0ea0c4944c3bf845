import jax.numpy as jnp
import mpmath
import pytest

from jrates.models.short_rate.hull_white import option_on_flows
from tests.models.orders import assert_three_along


@pytest.mark.parametrize("side", [1, -1])
def test_an_option_on_flows_has_three_right_derivatives(side):
    def price(*row):
        return option_on_flows(side * jnp.stack(row[:3]), jnp.stack(row[3:])[:, None])

    def exact(*row):
        flows = list(zip(row[:3], row[3:], strict=True))
        critical = mpmath.findroot(
            lambda z: sum(value * mpmath.exp(-u * (z + u / 2)) for value, u in flows), 0
        )
        return side * sum(value * mpmath.ncdf(side * (critical + u)) for value, u in flows)

    point, direction = (-1.0, 0.05, 0.97, 0.001, 0.03, 0.06), (0.01, 0.02, 0.03, 0.001, 0.01, 0.02)
    assert_three_along(price, exact, point, direction, rtol=1e-10)
