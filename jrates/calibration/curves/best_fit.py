"""Curves that are fitted by least squares, such as those with more quotes than parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.programs.indexing import take
from jrates.numerics.solvers.least_squares import Optimum, search_optimum

Residuals = Callable[[Array], Array]
"""A function from the nodes, `[n_nodes]`, to the residual of each quote, `[n_quotes]`."""

_EXACT_WEIGHT = 100.0
"""What multiplies the residual of a quote that must be repriced, in the search for a start."""
_MOST_STEPS = 500


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class BestFit:
    """The least-squares objectives of a market's `n_fits` fitted curves.

    Each curve minimises `Σ weight · residual² + |penalty @ (nodes - anchor)|²` over its own quotes
    and nodes, and so does not pull on the curves that it rests on.
    """

    weights: Array
    """The weight of each quote in each fit, `[n_fits, n_quotes]`; zero for other curves' quotes."""
    nodes: Array
    """A mask of the nodes that each fit moves, `[n_fits, n_nodes]`."""
    penalty: Array
    """The rows of every fit's penalty, `[n_penalties, n_nodes]`."""
    anchor: Array
    """The nodes at which the penalty is zero, `[n_nodes]`."""
    starts: Array
    """The moves from the guess at which searches start, `[n_starts, n_nodes]`."""

    def equations(self, residuals: Residuals, nodes: Array, quote_of_node: Array) -> Array:
        """Return the equation of each node, `[n_nodes]`, which is zero at the solution.

        A fitted node's is half the derivative of its curve's objective in that node. Any other
        node's is the residual of its quote.
        """
        errors, pull_back = jax.vjp(residuals, nodes)
        (gradients,) = jax.vmap(pull_back)(self.weights * errors[None])
        slopes = jnp.sum(gradients * self.nodes, axis=0)
        slopes += self.penalty.T @ (self.penalty @ (nodes - self.anchor))
        return jnp.where(self.nodes.any(axis=0), slopes, take(errors, quote_of_node))

    def converged(self, repriced: Array, holds: Array) -> Array:
        """Return whether each quote's fit is at its optimum or, if it is in none, it is repriced.

        Args:
            repriced: whether each residual is within tolerance, `[n_quotes]`.
            holds: whether each equation is, `[n_nodes]`.
        """
        optimal = jnp.all(holds[None] | ~self.nodes, axis=1)
        fitted = self.weights > 0
        return jnp.where(fitted.any(axis=0), (fitted & optimal[:, None]).any(axis=0), repriced)

    def starting_point(self, residuals: Residuals, guess: Array) -> Array:
        """Return nodes near the solution, `[n_nodes]`, from which Newton's method can start.

        They are the best of a Levenberg-Marquardt search from each of `starts`, over all the
        curves at once.
        """
        weights = self.weights.sum(axis=0)
        scale = jnp.where(weights > 0, jnp.sqrt(weights), _EXACT_WEIGHT)

        def errors_in_bp(nodes: Array, _: None) -> Array:
            return 1e4 * jnp.append(scale * residuals(nodes), self.penalty @ (nodes - self.anchor))

        unbounded = jnp.full_like(guess, jnp.inf)

        def search(move: Array) -> Optimum:
            return search_optimum(
                errors_in_bp,
                args=None,
                start=guess + move,
                low=-unbounded,
                high=unbounded,
                most_steps=_MOST_STEPS,
            )

        optima = jax.vmap(search)(self.starts)
        return optima.x[jnp.argmin(jnp.nan_to_num(optima.cost, nan=jnp.inf))]
