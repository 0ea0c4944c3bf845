"""The standard normal draws that move the state from step to step, and their chunks of paths."""

from __future__ import annotations

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.exposure.paths.basis_functions import FixingSlots
from jrates.exposure.paths.cross_asset_model import CrossAssetModel
from jrates.numerics.programs.indexing import to_device
from jrates.numerics.special.draws import antithetic, folded_lattice

_COMPONENTS = 32
_MOST_TIMES = 256
"""The most times at which a path is looked at, to find its principal components."""
_EARLY_POWER = 0.6
"""The power of time by which a path is divided, so that its components serve short trades too."""
_LARGEST_CHUNK, _LEAST_CHUNKS = 512, 16
_SMALL_CHUNK = 128
"""A lattice of fewer paths is hardly even. To avoid one, there may be half as many chunks."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PathDraws:
    """A source of draws. Each entry of the state has its own, which no later currency changes.

    Attributes:
        components: `[n_steps - 1, n_components]`, from `principal_components`.
        slots: gives the shape of the state.
        trade_currencies: how many of the currencies, from the first, move the book's value.
    """

    components: Array
    slots: FixingSlots = field(metadata={"static": True})
    trade_currencies: int = field(metadata={"static": True})

    def normals(self, key: Array, paths: int, *, quasi: bool) -> Array:
        """Return antithetic normals, `[n_steps, n_paths, n_state]`, that are zero at step 0.

        If they are `quasi`, a shifted lattice replaces the principal components of the paths of
        rates, exchange rates and bases.
        """
        slots, (steps, count) = self.slots, self.components.shape
        entries = [(c, k) for c in range(slots.currencies) for k in range(slots.state_width)]

        def of_entry(label: Array) -> Array:
            return antithetic(jax.random.fold_in(key, label), paths, steps, 1)[..., 0]

        draws = jax.vmap(of_entry)(jnp.array([1 + 8 * c + k for c, k in entries]))
        if quasi:
            main = np.flatnonzero([self._drives_value(c, k) for c, k in entries])
            lattice = folded_lattice(jax.random.fold_in(key, 0), paths, count * len(main))
            lattice = lattice.T.reshape(count, len(main), paths).swapaxes(0, 1)
            correction = self.components @ (lattice - self.components.T @ draws[main])
            draws = draws.at[main].add(correction)
        return jnp.pad(draws.transpose(1, 2, 0), ((1, 0), (0, 0), (0, 0)))

    def _drives_value(self, currency: int, entry: int) -> bool:
        """Return whether an entry is a factor, a foreign `y` or a basis, in a trade's currency."""
        is_rate_or_fx = entry < self.slots.factors + (currency > 0)
        is_basis = entry == self.slots.basis_entry
        return currency < self.trade_currencies and (is_rate_or_fx or is_basis)


def principal_components(times: Floats) -> Floats:
    """Return the principal components of a Brownian path's steps, `[n_steps - 1, n_components]`.

    The columns are orthonormal, in the order of the variance that each gives the path at `times`.
    Any beyond the number of steps are zero.
    """
    rows = np.unique(np.linspace(1, len(times) - 1, _MOST_TIMES).astype(int))
    weights = np.sqrt(np.diff(times[rows], prepend=0.0)) / times[rows] ** _EARLY_POWER
    path = (np.arange(1, len(times)) <= rows[:, None]) * np.sqrt(np.diff(times))
    _, _, directions = np.linalg.svd(weights[:, None] * path, full_matrices=False)
    components = directions[:_COMPONENTS].T
    components = components * np.where(components[0] < 0, -1, 1)
    return np.pad(components, ((0, 0), (0, _COMPONENTS - components.shape[1])))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sampling:
    """How paths are drawn, in independent chunks.

    Chunk `k` depends on the seed and on `k` alone, so any device may compute it.

    Attributes:
        chunk_size: the number of paths in a chunk.
        quasi: whether the draws are quasi-random, or only antithetic.
    """

    seed: Array
    chunk_size: int = field(metadata={"static": True})
    quasi: bool = field(metadata={"static": True})

    def states(self, model: CrossAssetModel, draws: PathDraws, chunk: Array) -> Array:
        """Return the paths of the chunk with this number, `[n_steps, n_state, chunk_size]`."""
        key = jax.random.fold_in(jax.random.key(self.seed), chunk)
        return model.paths(draws.normals(key, self.chunk_size, quasi=self.quasi))


def in_chunks(paths: int, *, seed: int, quasi: bool) -> tuple[Sampling, int]:
    """Return a sampling, and the number of its chunks that make at least so many `paths`.

    The size of a chunk is a power of two, small enough for the chunks to give a standard error.
    """
    size = min(_LARGEST_CHUNK, 1 << (paths // _LEAST_CHUNKS).bit_length() - 1)
    size *= 2 if size < _SMALL_CHUNK else 1
    return Sampling(seed=to_device(seed), chunk_size=size, quasi=quasi), -(-paths // size)
