"""Second derivatives of a chain of functions of pytrees, one link at a time.

A leaf that does not move, such as a date, has None for its derivatives. A zero would lengthen the
next link's program, and would be NaN where a formula has an infinite slope in that leaf.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jax import Array
from jax.custom_derivatives import SymbolicZero

Link = Callable[[Any], Any]
"""One function of a chain, from a pytree to a pytree."""
Moving = list[Any]
"""An array for each leaf of a pytree that moves, and None for each that does not."""


class Jet(NamedTuple):
    """A pytree at a point of a path, and its first and second derivatives along that path."""

    point: Any
    first: Moving
    second: Moving


def pushed(link: Link, jet: Jet) -> Jet:
    """Return the jet of the link's result, by forward mode over forward mode."""
    function, at = _of_moving(link, jet)

    def slope(at: Moving, along: Moving) -> tuple[Moving, Any]:
        _, first, point = jax.jvp(function, (at,), (along,), has_aux=True)
        return first, point

    first, second, point = jax.jvp(slope, (at, jet.first), (jet.first, jet.second), has_aux=True)
    return Jet(point, first, second)


def pushed_to_first_order(link: Link, jet: Jet) -> Jet:
    """Return the jet of the link's result with no `second`, which is neither read nor found."""
    function, at = _of_moving(link, jet)
    _, first, point = jax.jvp(function, (at,), (jet.first,), has_aux=True)
    return Jet(point, first, [])


def pulled(link: Link, jet: Jet, gradient: tuple[Moving, Moving]) -> tuple[Moving, Moving]:
    """Return a gradient in the link's argument, and its rate of change along the jet's path.

    The second is a Hessian-vector product, found by forward mode over reverse mode.

    Args:
        jet: the link's argument. Its `second` is not read.
        gradient: the gradient in the link's result, and its rate of change along the path.
    """
    function, at = _of_moving(link, jet)
    in_result, change = gradient

    def back(at: Moving, in_result: Moving) -> Moving:
        _, pull_back, _ = jax.vjp(function, at, has_aux=True)
        (in_argument,) = pull_back(in_result)
        return in_argument

    return jax.jvp(back, (at, in_result), (jet.first, change))


def _of_moving(link: Link, jet: Jet) -> tuple[Callable[[Moving], tuple[Moving, Any]], Moving]:
    """Return the link as a function of the leaves that move, and those leaves.

    The function gives the leaves of the result that move, and the whole result.
    """
    leaves, tree = jax.tree.flatten(jet.point)

    def function(moving: Moving) -> tuple[Moving, Any]:
        merged = [x if y is None else y for x, y in zip(leaves, moving, strict=True)]
        result = link(jax.tree.unflatten(tree, merged))
        return _differentiated(jax.tree.leaves(result)), result

    return function, [None if y is None else x for x, y in zip(leaves, jet.first, strict=True)]


def _differentiated(leaves: list[Array]) -> Moving:
    """Return the leaves that the enclosing derivative reaches, with None for the others.

    JAX tells a custom rule which they are, by giving it symbolic zeros for the rest.
    """
    reached = [False] * len(leaves)

    @jax.custom_jvp
    def watched(leaves: list[Array]) -> list[Array]:
        return leaves

    def note(primals: Any, tangents: Any) -> Any:
        reached[:] = [not isinstance(tangent, SymbolicZero) for tangent in tangents[0]]
        return primals[0], tangents[0]

    watched.defjvp(note, symbolic_zeros=True)
    leaves = watched(leaves)
    return [leaf if moves else None for leaf, moves in zip(leaves, reached, strict=True)]
