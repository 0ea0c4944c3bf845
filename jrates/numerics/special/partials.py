"""Derivatives of elementwise formulas from their partial derivatives in closed form.

JAX would differentiate each operation of a formula in turn, and transpose each for a gradient.
Given the partials, a gradient costs one product for each argument, and its program is far shorter.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce, wraps
from operator import add
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

ValueAndPartials = tuple[Array, tuple[Array, ...]]
"""A formula's value, and its derivative in each of its arguments, in order."""


def with_partials(formula: Callable[..., ValueAndPartials]) -> Callable[..., Array]:
    """Return the function that gives the value of `formula`, and is differentiated by its partials.

    Higher orders differentiate `formula` itself. So the value and the partials must both be written
    in a way that has the right derivatives, with a series at any removable singularity.
    """
    traced_once = jax.jit(formula)

    @jax.custom_jvp
    @wraps(formula)
    def function(*arguments: Array) -> Array:
        value: Array = traced_once(*arguments)[0]
        return value

    @partial(function.defjvp, symbolic_zeros=True)
    def rule(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        value, partials = traced_once(*primals)
        return value, differential(value, partials, tangents)

    return jax.jit(function)


def differential(value: Array, partials: Sequence[Array], tangents: Sequence[Any]) -> Array:
    """Return `Σ partial · tangent`, shaped as `value`. A symbolic zero's term is left out."""
    products = [
        slope * tangent
        for slope, tangent in zip(partials, tangents, strict=True)
        if not isinstance(tangent, SymbolicZero)
    ]
    if not products:
        return jnp.zeros_like(value)
    return jnp.broadcast_to(reduce(add, products), value.shape)
