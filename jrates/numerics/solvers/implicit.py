"""Derivatives of a solution, rather than of the iterations that found it."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.solvers.linear import solve

Residual = Callable[[Array, Any], Array]
Tree = TypeVar("Tree")


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def implicit_root(residual: Residual, root: Array, args: Any) -> Array:
    """Return `root`, made a function of `args` by the equation `residual(root, args) = 0`.

    By the implicit function theorem, `d root = -(∂r/∂x)⁻¹ (∂r/∂args) d args`. The rule is written
    in terms of this function, so derivatives of every order are exact. `residual` must take all
    that it depends on through `args`. The root is a scalar or a vector.
    """
    return root


@implicit_root.defjvp
def _implicit_root_jvp(
    residual: Residual, primals: tuple[Array, Any], tangents: tuple[Array, Any]
) -> tuple[Array, Array]:
    (root, args), (_, args_tangent) = primals, tangents
    root = implicit_root(residual, root, args)
    jacobian = jax.jacfwd(residual)(root, args)
    _, push = jax.jvp(partial(residual, root), (args,), (args_tangent,))
    return root, -(push / jacobian if root.ndim == 0 else solve(jacobian, push))


def live_only(live: Array, tree: Tree) -> Tree:
    """Return `tree` unchanged, with no derivatives unless `live` holds: not even a NaN passes."""
    gated: Tree = jax.tree.map(lambda x: jnp.where(live, x, jax.lax.stop_gradient(x)), tree)
    return gated
