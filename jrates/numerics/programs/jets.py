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
Moving = list[Any]
"""An array or None for each leaf of a pytree."""


class Jet(NamedTuple):
    """A pytree at a point of a path, and its first and second derivatives along that path."""

    point: Any
    first: Moving
    second: Moving


def pushed(link: Link, jet: Jet) -> Jet:
    """The jet of the link's result, by forward mode over forward mode."""
    function, at = _of_moving(link, jet)

    def slope(at: Moving, along: Moving) -> tuple[Moving, Any]:
        return jax.jvp(function, (at,), (along,), has_aux=True)[1:]

    first, second, point = jax.jvp(slope, (at, jet.first), (jet.first, jet.second), has_aux=True)
    return Jet(point, first, second)


def sloped(link: Link, jet: Jet) -> Jet:
    """As `pushed`, to first order only: `second` is neither read nor found."""
    function, at = _of_moving(link, jet)
    _, first, point = jax.jvp(function, (at,), (jet.first,), has_aux=True)
    return Jet(point, first, [])


def pulled(link: Link, jet: Jet, gradient: tuple[Moving, Moving]) -> tuple[Moving, Moving]:
    """From a gradient in the link's result and its rate of change along the path, the same two in
    the link's argument, by forward mode over reverse mode."""
    function, at = _of_moving(link, jet)

    def back(at: Moving, gradient: Moving) -> Moving:
        found: Moving = jax.vjp(function, at, has_aux=True)[1](gradient)[0]
        return found

    found: tuple[Moving, Moving] = jax.jvp(back, (at, gradient[0]), (jet.first, gradient[1]))
    return found


def _of_moving(link: Link, jet: Jet) -> tuple[Callable[[Moving], tuple[Moving, Any]], Moving]:
    """The link as a function of the leaves that move, and those leaves. The function gives the
    leaves of the result that move, and the whole result."""
    leaves, tree = jax.tree.flatten(jet.point)

    def function(moving: Moving) -> tuple[Moving, Any]:
        merged = [x if y is None else y for x, y in zip(leaves, moving, strict=True)]
        result = link(jax.tree.unflatten(tree, merged))
        return _differentiated(jax.tree.leaves(result)), result

    return function, [None if y is None else x for x, y in zip(leaves, jet.first, strict=True)]


def _differentiated(leaves: list[Array]) -> Moving:
    """Those of the leaves that the enclosing derivative reaches, as JAX tells a custom rule."""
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
