import jax
import jax.numpy as jnp
import numpy as np

from jrates.numerics.programs import pieces
from jrates.numerics.programs.jets import Jet, pulled, pushed


@jax.jit
def wiggle(x, scale):
    for _ in range(4):
        x = jnp.sin(x) * scale + x
    return x, jnp.cos(x), 2.0


def kernel(shared, rows):
    x, _, two = wiggle(rows * np.arange(3.0), 0.5)
    y = jax.lax.scan(lambda y, k: (jnp.tanh(y + k) * two, None), x, shared["steps"])[0]
    return {"rows": rows, "found": wiggle(y, shared["scale"])[1] + x}


def test_a_long_program_gives_the_same_in_pieces_and_compiles_once(monkeypatch, compiled):
    monkeypatch.setattr(pieces, "_LONGEST_WHOLE", 10)
    monkeypatch.setattr(pieces, "_LONGEST_PIECE", 7)
    shared, batches = {"steps": np.ones(2), "scale": 0.3}, np.arange(12.0).reshape(2, 2, 3)
    found = list(pieces.map_long(kernel, shared, batches))
    assert len(compiled) > 4
    compiled.clear()
    list(pieces.map_long(kernel, shared, batches))
    assert not compiled
    for ours, batch in zip(found, batches, strict=True):
        jax.tree.map(np.testing.assert_allclose, ours, jax.jit(kernel)(shared, batch))


def test_a_leaf_that_does_not_move_has_no_derivative_even_where_its_slope_is_infinite():
    def inner(x):
        return {"square": x**2, "time": jnp.zeros(())}

    def outer(point):
        return point["square"] ** 2 + jnp.sqrt(point["time"])

    @jax.jit
    def derivatives(x):
        start = Jet(x, [jnp.ones(())], [jnp.zeros(())])
        middle = pushed(inner, start)
        assert middle.first[1] is None
        back = pulled(inner, start, pulled(outer, middle, ([jnp.ones(())], [jnp.zeros(())])))
        return pushed(outer, middle)[1:], back

    np.testing.assert_allclose(jax.tree.leaves(derivatives(2.0)), [32, 48] * 2)
