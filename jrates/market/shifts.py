"""Curves with a shift laid over them, whatever their nodes and interpolation."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.curve import AbstractCurve, Sum
from jrates.market.schemes import LogDiscount
from jrates.numerics.interpolation.piecewise import Piecewise


def zero_shift(times: Array, sizes: Array) -> LogDiscount:
    """Zero rates move by `sizes` at `times`, linearly between them and flat outside."""
    knots = jnp.concatenate([jnp.zeros(1), times, times[-1:] + 1])
    return Piecewise.linear(knots, -jnp.concatenate([sizes[:1], sizes, sizes[-1:]])).times_x()


def forward_shift(times: Array, sizes: Array) -> LogDiscount:
    """Instantaneous forwards move by `sizes[k]` from `times[k]` to the next time, or for ever."""
    integral = jnp.pad(jnp.cumsum(sizes[:-1] * jnp.diff(times)), (1, 0))
    return Piecewise(times, (-integral, -sizes))


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class ShiftedCurve(AbstractCurve):
    origin: Array
    base: AbstractCurve
    shift: LogDiscount

    def lowered(self) -> LogDiscount:
        return Sum(self.base.lowered(), self.shift)
