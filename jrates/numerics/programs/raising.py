"""Raising an error from inside a compiled program."""

import atexit
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


def zero_or_raise(ok: Array, explain: Callable[..., Any], *values: Array) -> Array:
    """Return zero if `ok` holds. Otherwise call `explain(*values)` on the host, for it to raise.

    Add the zero to the result, so that whoever waits for that result gets the error. The call is
    an effect, and not a `pure_callback`, in which JAX leaves raising undefined. Under `vmap` it is
    made once, with the whole batch along leading axes, and only if some row fails.
    """

    def on_host(*values: Array) -> None:
        atexit.unregister(_forget_failure)
        atexit.register(_forget_failure)
        explain(*values)

    @jax.custom_batching.custom_vmap
    def check(ok: Array, *values: Array) -> Array:
        def fail() -> float:
            jax.debug.callback(on_host, *values)
            return jnp.nan

        return jax.lax.cond(ok.all(), lambda: 0.0, fail)

    @check.def_vmap
    def check_batch(size: int, batched: list[bool], *arrays: Array) -> tuple[Array, bool]:
        pairs = zip(arrays, batched, strict=True)
        whole = [x if has else jnp.broadcast_to(x, (size, *x.shape)) for x, has in pairs]
        return check(*whole), False

    return check(*jax.lax.stop_gradient((ok, *values)))


def _forget_failure() -> None:
    """Run a harmless effect, since at exit JAX raises the error of its last effect again."""
    jax.jit(lambda: jax.debug.callback(lambda: None))()
