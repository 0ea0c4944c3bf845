"""Curves with a shift laid over them, whatever their nodes and interpolation."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.curve import AbstractCurve, Sum
from jrates.market.schemes import LogDiscount
from jrates.numerics.interpolation.piecewise import Piecewise


def zero_shift(times: Array, sizes: Array) -> LogDiscount:
    """Return the change in `log P(t)` when zero rates move by `sizes` at `times`, in years.

    The move is linear between the times, and flat outside them.
    """
    knots = jnp.concatenate([jnp.zeros(1), times, times[-1:] + 1])
    return Piecewise.linear(knots, -jnp.concatenate([sizes[:1], sizes, sizes[-1:]])).times_x()


def forward_shift(times: Array, sizes: Array) -> LogDiscount:
    """Return the change in `log P(t)` when instantaneous forwards move in steps.

    They move by `sizes[k]` from `times[k]`, in years, to the next time, or for ever after the last.
    """
    integral = jnp.pad(jnp.cumsum(sizes[:-1] * jnp.diff(times)), (1, 0))
    return Piecewise(times, (-integral, -sizes))


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class ShiftedCurve(AbstractCurve):
    """A `base` curve, with `shift` added to its log discount factors."""

    origin: Array
    base: AbstractCurve
    shift: LogDiscount

    def lowered(self) -> LogDiscount:
        """Return the sum of the base curve's interpolant and the shift."""
        return Sum(self.base.lowered(), self.shift)
