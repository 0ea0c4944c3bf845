"""Curves with a shift laid over them, whatever their nodes and interpolation."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.curve import AbstractCurve
from jrates.numerics.interpolation import clamp, linear


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class ZeroShifted(AbstractCurve):
    """Zero rates moved by `sizes` at `times`, linearly between them and flat outside."""

    origin: Array
    base: AbstractCurve
    times: Array
    sizes: Array

    def log_discount(self, t: Array) -> Array:
        shift = linear(self.times, self.sizes, clamp(t, self.times[0], self.times[-1]))
        return self.base.log_discount(t) - t * shift


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class ForwardShifted(AbstractCurve):
    """Instantaneous forwards moved by `sizes[k]` from `times[k]` to the next time, or for ever."""

    origin: Array
    base: AbstractCurve
    times: Array
    sizes: Array

    def log_discount(self, t: Array) -> Array:
        knots = jnp.append(self.times, self.times[-1] + 1)
        integral = jnp.pad(jnp.cumsum(self.sizes * jnp.diff(knots)), (1, 0))
        return self.base.log_discount(t) - linear(knots, integral, t)
