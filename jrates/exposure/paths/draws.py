"""The standard normal draws that move the state from step to step."""

from __future__ import annotations

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.exposure.features import Memory
from jrates.numerics.special.draws import antithetic, folded_lattice

_SHAPES, _MOST_ROWS = 32, 256
_EARLY = 0.6
"""The power of time by which a path is divided, so that its shapes serve short trades too."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Shocks:
    """Each entry of the state has draws of its own, which no later currency changes.

    Attributes:
        shapes: by step after the first, the principal components of a Brownian path's steps.
        leading: how many of the currencies move the book's value.
    """

    shapes: Array
    memory: Memory = field(metadata={"static": True})
    leading: int = field(metadata={"static": True})

    def draws(self, key: Array, paths: int, quasi: bool) -> Array:
        """By step, path and entry; zero at the first step. If they are `quasi`, a lattice gives
        the broad shape of the paths of rates, exchange rates and bases."""
        memory, (steps, count) = self.memory, self.shapes.shape
        entries = [(c, k) for c in range(memory.currencies) for k in range(memory.width)]
        labels = jnp.array([1 + 8 * c + k for c, k in entries])
        draws = jax.vmap(
            lambda label: antithetic(jax.random.fold_in(key, label), paths, steps, 1)[..., 0]
        )(labels)
        if quasi:
            main = [
                place
                for place, (c, k) in enumerate(entries)
                if c < self.leading and (k < memory.factors + (c > 0) or k == memory.basis_entry)
            ]
            even = folded_lattice(jax.random.fold_in(key, 0), paths, count * len(main))
            even, rows = even.T.reshape(count, len(main), paths).swapaxes(0, 1), np.array(main)
            draws = draws.at[rows].add(self.shapes @ (even - self.shapes.T @ draws[rows]))
        return jnp.pad(draws.transpose(1, 2, 0), ((1, 0), (0, 0), (0, 0)))


def principal_shapes(times: Floats) -> Floats:
    """Orthonormal columns, by step after the first, in the order of the variance that each gives
    a Brownian path at `times`. Any beyond the number of steps are zero."""
    rows = np.unique(np.linspace(1, len(times) - 1, _MOST_ROWS).astype(int))
    weights = np.sqrt(np.diff(times[rows], prepend=0.0)) / times[rows] ** _EARLY
    path = (np.arange(1, len(times)) <= rows[:, None]) * np.sqrt(np.diff(times))
    shapes = np.linalg.svd(weights[:, None] * path, full_matrices=False)[2][:_SHAPES].T
    return np.pad(shapes * np.where(shapes[0] < 0, -1, 1), ((0, 0), (0, _SHAPES - shapes.shape[1])))
