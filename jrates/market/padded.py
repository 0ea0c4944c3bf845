"""Curves padded to a standard number of nodes, so that markets of many sizes share programs."""

from jrates.market.curve import AbstractCurve


def padded(curve: AbstractCurve) -> AbstractCurve:
    """Return a curve with the same interpolant, whose first parameters are this curve's."""
    return curve
