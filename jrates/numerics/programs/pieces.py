"""Compiling a long program in pieces, so that the memory which that takes stays bounded.

XLA copies a value's whole formula into each loop that reads it. In a high derivative of a long
formula, such as the second of an option on SABR smiles, the copies come to gigabytes. A piece
stores what later pieces read, which ends the copying. The arithmetic is the same.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, count
from typing import Any, NamedTuple

import jax
import numpy as np

from jrates.numerics.programs.batches import Kernel, device_count, map_batches
from jrates.numerics.programs.compiling import Effort
from jrates.numerics.programs.fingerprint import stored_key
from jrates.numerics.programs.indexing import to_device
from jrates.numerics.programs.program import Program

_LONGEST_WHOLE, _LONGEST_PIECE = 8000, 1500
"""The most primitive operations in a kernel that is compiled whole, and in a piece of one."""

_Routine = Callable[..., Sequence[Any]]
"""A function from the arrays of some variables of a jaxpr to those of others."""


class _Piece(NamedTuple):
    """A program, and the variables of a jaxpr that it reads and writes."""

    run: _Routine
    reads: list[Any]
    writes: list[Any]


def map_long(kernel: Kernel, shared: Any, batches: Iterable[Any]) -> Iterator[Any]:
    """Yield the result of each batch, as `map_batches` does, for one or more of the same shape.

    A kernel that is too long to compile whole runs in pieces, on the default device alone.
    """
    batches, devices = iter(batches), device_count()
    first = next(batches)
    batches = chain([first], batches)

    def share(batch: Any, k: int) -> Any:
        return jax.tree.map(lambda x: np.split(x, devices)[k], batch)

    leaves, tree = jax.tree.flatten((shared, share(first, 0)))
    if (run := _in_pieces(kernel, tree, tuple(map(jax.typeof, leaves)))) is None:
        yield from map_batches(
            kernel, shared, batches, what="second derivatives", effort=Effort.USUAL
        )
        return
    shared = to_device(shared)
    for batch in batches:
        parts = [jax.device_get(run(shared, share(batch, k))) for k in range(devices)]
        yield jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)


@lru_cache(maxsize=64)
def _in_pieces(kernel: Kernel, tree: Any, types: tuple[Any, ...]) -> Kernel | None:
    """Return the kernel in pieces, for arguments of these types; or None if it is short."""
    shapes = [jax.ShapeDtypeStruct(t.shape, t.dtype, weak_type=t.weak_type) for t in types]
    traced = jax.jit(kernel).trace(*tree.unflatten(shapes))
    if _length(traced.jaxpr) <= _LONGEST_WHOLE:
        return None
    key = stored_key(kernel, tree, types, devices=[], options={"piece": _LONGEST_PIECE})
    identities = (key and f"{key} {number}" for number in count())
    program = _cut(traced.jaxpr, traced.jaxpr.jaxpr.outvars, identities)
    results = jax.tree.structure(traced.out_info)
    return lambda *arguments: jax.tree.unflatten(results, program(*jax.tree.leaves(arguments)))


def _cut(closed: Any, results: Sequence[Any], identities: Iterator[str | None]) -> _Routine:
    """Return the routine that finds some of a closed jaxpr's results, a piece at a time.

    Args:
        identities: a key in the store for each piece, or None for one that is not to be stored.
    """
    jaxpr, pieces, needed = closed.jaxpr, [], set(_variables(results))
    operations = list(jaxpr.eqns)
    while operations:  # From the end, so that it is known what each piece must store.
        chosen: list[Any] = []
        wanted, length = set(needed), 0
        while operations and (not chosen or length + _size(operations[-1]) <= _LONGEST_PIECE):
            if (last := operations.pop()).effects or not wanted.isdisjoint(last.outvars):
                chosen.append(last)
                wanted.update(_variables(last.invars))
                length += _size(last)
        if chosen:
            pieces.append((_piece(jaxpr, chosen[::-1], needed, identities), needed))
            needed = wanted.difference(v for operation in chosen for v in operation.outvars)

    def program(*arguments: Any) -> list[Any]:
        inputs = [*jaxpr.constvars, *jaxpr.invars]
        known = dict(zip(inputs, [*closed.consts, *arguments], strict=True))
        for piece, still_needed in reversed(pieces):
            known.update(zip(piece.writes, piece.run(*_read(piece.reads, known)), strict=True))
            known = {variable: known[variable] for variable in still_needed}
        return _read(results, known)

    return program


def _piece(
    jaxpr: Any, operations: list[Any], needed: set[Any], identities: Iterator[str | None]
) -> _Piece:
    """Return some operations as one program; or a call of a long function, in pieces of its own."""
    made = [variable for operation in operations for variable in operation.outvars]
    writes, call = [variable for variable in made if variable in needed], operations[0]
    if _size(call) > _LONGEST_PIECE and call.primitive.name == "jit":
        inner = call.params["jaxpr"]
        results = [r for r, v in zip(inner.jaxpr.outvars, made, strict=True) if v in needed]
        return _Piece(_cut(inner, results, identities), call.invars, writes)
    inputs = _variables([v for operation in operations for v in operation.invars])
    internal = set(made)
    reads = [variable for variable in dict.fromkeys(inputs) if variable not in internal]
    part = jaxpr.replace(constvars=[], invars=reads, outvars=writes, eqns=operations)

    def piece(*arguments: Any) -> list[Any]:
        return jax.core.eval_jaxpr(part, [], *arguments)

    return _Piece(Program(piece, "second derivatives", identity=next(identities)), reads, writes)


def _length(jaxpr: Any) -> int:
    """Return the number of primitive operations in a jaxpr, at any depth."""
    return sum(map(_size, jaxpr.eqns))


def _size(operation: Any) -> int:
    """Return one, plus the number of operations in an operation's functions, loops and branches."""
    options = (x if isinstance(x, tuple) else (x,) for x in operation.params.values())
    return 1 + sum(_length(x) for x in chain.from_iterable(options) if hasattr(x, "eqns"))


def _variables(atoms: Sequence[Any]) -> list[Any]:
    """Return the atoms of a jaxpr that are variables, and not literal numbers."""
    return [atom for atom in atoms if not hasattr(atom, "val")]


def _read(atoms: Sequence[Any], known: dict[Any, Any]) -> list[Any]:
    """Return the value of each atom: a literal's own, or a variable's from `known`."""
    return [
        np.asarray(atom.val, atom.aval.dtype) if hasattr(atom, "val") else known[atom]
        for atom in atoms
    ]
