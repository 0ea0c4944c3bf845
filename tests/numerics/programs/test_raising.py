import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jrates.numerics.programs.raising import zero_or_raise
from tests.support import ROOT

FORMS = {
    "jit": lambda f: lambda rows: jax.jit(f)(rows[1]),
    "batch": jax.vmap,
    "gradient": lambda f: lambda rows: jax.jit(jax.grad(f))(rows[1]),
    "batch of gradients": lambda f: jax.jit(jax.vmap(jax.grad(f))),
    "gradient of a batch": lambda f: jax.grad(lambda rows: jax.vmap(f)(rows).sum()),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_host_is_called_once_and_only_on_failure(form):
    calls = []

    def explain(x, fixed):
        calls.append(np.shape(x) == np.shape(fixed))
        raise ValueError(f"{np.min(x)} is negative")

    def cube(x):
        return (x + zero_or_raise(x > 0, explain, x, jnp.ones(()))) ** 3

    function = FORMS[form](cube)
    with pytest.raises(Exception, match=r"-2\.0 is negative"):
        jax.block_until_ready(function(jnp.array([1.0, -2.0, -1.0])))
    assert np.isfinite(function(jnp.array([1.0, 2.0, 3.0]))).all()
    assert calls == [True]
    assert "pure_callback" not in str(jax.make_jaxpr(function)(jnp.ones(3)))


def test_an_error_that_was_caught_does_not_come_back_at_exit():
    code = """
import contextlib, logging, jax
from jrates.numerics.programs.raising import zero_or_raise
logging.disable()
check = jax.jit(lambda x: zero_or_raise(x.sum() == 0, lambda: 1 / 0))
slow = jax.jit(lambda x: x @ x @ x @ x)  # The check is queued behind it, and fails later.
check(slow(jax.numpy.zeros((600, 600)))).block_until_ready()
with contextlib.suppress(jax.errors.JaxRuntimeError):
    print(check(slow(jax.numpy.ones((600, 600)))))
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
