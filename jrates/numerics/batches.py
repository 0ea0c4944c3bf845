"""Mapping a function over many rows: in chunks of bounded memory, shared among all devices."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from numpy.typing import NDArray

from jrates.numerics.padding import pad_with_first

Progress = Callable[[int, int], None]
"""Is told the work done so far, and the total."""
Kernel = Callable[[Any, Any], Any]
"""Of what is shared and of a chunk of rows. Its results have a leading axis of those rows."""

_AXIS = "rows"


def map_chunks(
    kernel: Kernel, shared: Any, rows: NDArray[Any], size: int, progress: Progress | None = None
) -> Any:
    """The kernel's results for all the rows, on the host. Each device takes `size` at a time."""
    parts = list(chunks(kernel, shared, rows, size, progress))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)


def chunks(
    kernel: Kernel, shared: Any, rows: NDArray[Any], size: int, progress: Progress | None = None
) -> Iterator[Any]:
    """As `map_chunks`, a chunk at a time. The next is computed while the caller works on one."""
    mesh = Mesh(np.array(jax.devices(default_platform())), (_AXIS,))
    step, run = size * mesh.size, _compiled(kernel, mesh)
    if mesh.size > 1:
        shared = _placed(jax.device_get(shared), NamedSharding(mesh, PartitionSpec()))

    def launch(first: int) -> Any:
        chunk = pad_with_first(rows[first : first + step], step)
        if mesh.size == 1:
            return run(shared, jax.device_put(chunk))
        return run(shared, _placed(chunk, NamedSharding(mesh, PartitionSpec(_AXIS))))

    running = launch(0)
    for first in range(0, max(len(rows), 1), step):
        done, count = running, min(step, len(rows) - first)
        if first + step < len(rows):
            running = launch(first + step)
        yield jax.tree.map(lambda leaf, count=count: leaf[:count], jax.device_get(done))
        if progress is not None:
            progress(first + count, len(rows))


def default_platform() -> str:
    chosen = jax.default_device.value
    return jax.default_backend() if chosen is None else str(getattr(chosen, "platform", chosen))


@cache
def _compiled(kernel: Kernel, mesh: Mesh) -> Kernel:
    if mesh.size == 1:
        return jax.jit(kernel)
    whole, split = PartitionSpec(), PartitionSpec(_AXIS)
    mapped = jax.shard_map(
        kernel, mesh=mesh, in_specs=(whole, split), out_specs=split, check_vma=False
    )
    return jax.jit(mapped, out_shardings=NamedSharding(mesh, whole))


def _placed(tree: Any, sharding: NamedSharding) -> Any:
    """Every process holds all the data, so nothing is sent."""

    def place(leaf: NDArray[Any]) -> Any:
        return jax.make_array_from_callback(leaf.shape, sharding, lambda index: leaf[index])

    return jax.tree.map(lambda leaf: place(np.asarray(leaf)), tree)
