"""Curves that have more quotes than parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.programs.indexing import take
from jrates.numerics.solvers.least_squares import search_optimum

Residuals = Callable[[Array], Array]

_EXACT_WEIGHT = 100.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BestFit:
    """Each such curve minimises `Σ weight miss² + |penalty @ (nodes - anchor)|²` over its own
    quotes and nodes, and so does not pull on the curves that it rests on."""

    weights: Array
    """A row for each such curve, which is zero for the quotes of others."""
    nodes: Array
    """A row for each, marking its parameters."""
    penalty: Array
    anchor: Array
    starts: Array
    """Moves from the guess, to start from as well."""

    def equations(self, residuals: Residuals, nodes: Array, quote_of_node: Array) -> Array:
        errors, pull_back = jax.vjp(residuals, nodes)
        slopes = jnp.sum(jax.vmap(pull_back)(self.weights * errors[None])[0] * self.nodes, axis=0)
        slopes += self.penalty.T @ (self.penalty @ (nodes - self.anchor))
        return jnp.where(self.nodes.any(axis=0), slopes, take(errors, quote_of_node))

    def converged(self, repriced: Array, holds: Array) -> Array:
        found = jnp.all(holds[None] | ~self.nodes, axis=1)
        fitted = self.weights > 0
        return jnp.where(fitted.any(axis=0), (fitted & found[:, None]).any(axis=0), repriced)

    def rough(self, residuals: Residuals, start: Array) -> Array:
        """Near the solution, by least squares on all the curves at once."""
        weights = self.weights.sum(axis=0)
        scale = jnp.where(weights > 0, jnp.sqrt(weights), _EXACT_WEIGHT)

        def errors(nodes: Array, _: None) -> Array:
            return 1e4 * jnp.append(scale * residuals(nodes), self.penalty @ (nodes - self.anchor))

        free = jnp.full_like(start, jnp.inf)
        found = jax.vmap(lambda move: search_optimum(errors, None, start + move, -free, free, 500))(
            self.starts
        )
        return found.x[jnp.argmin(jnp.nan_to_num(found.cost, nan=jnp.inf))]
