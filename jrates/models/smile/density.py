"""A piecewise linear probability density, and the options that it prices."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jrates.numerics.programs.precision import as_float64


class Density(NamedTuple):
    """The law of a rate at expiry: a broken line, with a point mass at each end.

    Between the ends, prices are convex and twice continuously differentiable in the strike. Beyond
    them an option has intrinsic value. Leading axes, as `jax.vmap` makes them, broadcast against
    the strike.

    Attributes:
        forward: the mean.
        scale: the unit of `knots`, about one standard deviation.
        knots: ascending offsets from the forward, along the last axis.
        heights: the density at the knots, per unit of `scale`.
        absorbed: the mass at the first knot, which is the barrier whenever that is within reach.
        escaped: the mass at the last knot, where the grid is cut off.
    """

    forward: Array
    scale: Array
    knots: Array
    heights: Array
    absorbed: Array
    escaped: Array

    def price(self, strike: ArrayLike, sign: ArrayLike = 1) -> Array:
        """Return the undiscounted price `E[(sign (F - strike))⁺]`."""
        price: Array = _price(self, as_float64(strike, "strike"), sign)
        return price

    def digital(self, strike: ArrayLike, sign: ArrayLike = 1) -> Array:
        """Return the probability of ending above the strike, or for `sign = -1` at or below it."""
        probability: Array = _digital(self, as_float64(strike, "strike"), sign)
        return probability

    def pdf(self, strike: ArrayLike) -> Array:
        """Return the density per unit of rate, without the two point masses."""
        height: Array = _pdf(self, as_float64(strike, "strike"))
        return height


def _cut(law: Density, offset: Array) -> tuple[Array, Array, Array]:
    """Return each cell's point nearest to `offset`, the height there, and whether it is inside."""
    left, right = law.knots[..., :-1], law.knots[..., 1:]
    before, after = offset < left, offset >= right
    point = jnp.where(before, left, jnp.where(after, right, offset))
    weight = (point - left) / (right - left)
    height = (1 - weight) * law.heights[..., :-1] + weight * law.heights[..., 1:]
    return point, height, ~(before | after)


def _outer_tail(law: Density, strike: Array) -> tuple[Array, Array, Array]:
    """Return the sign of the out-of-the-money option, its probability of exercise and its price.

    Both are sums of positive terms, so they keep their relative accuracy in the wings.
    """
    offset = (strike - law.forward) / law.scale
    side = jnp.where(offset < 0, -1.0, 1.0)
    point, height, _ = _cut(law, offset[..., None])
    outward = side[..., None]
    end = jnp.where(outward > 0, law.knots[..., 1:], law.knots[..., :-1])
    end_height = jnp.where(outward > 0, law.heights[..., 1:], law.heights[..., :-1])
    width = outward * (end - point)
    mass = width * (height + end_height) / 2
    value = mass * outward * (point - offset[..., None])
    value += width * width * (height + 2 * end_height) / 6

    first, last = law.knots[..., 0], law.knots[..., -1]
    atom = jnp.where(side > 0, law.escaped, law.absorbed)
    atom = jnp.where((offset < first) | (offset >= last), 0.0, atom)
    payoff = jnp.where(side > 0, last - offset, offset - first)
    return side, mass.sum(axis=-1) + atom, law.scale * (value.sum(axis=-1) + atom * payoff)


@jax.jit
def _price(law: Density, strike: Array, sign: Array) -> Array:
    side, _, value = _outer_tail(law, strike)
    return value + jnp.where(sign == side, 0.0, sign * (law.forward - strike))


@jax.jit
def _digital(law: Density, strike: Array, sign: Array) -> Array:
    side, mass, _ = _outer_tail(law, strike)
    return jnp.where(sign == side, mass, 1 - mass)


@jax.jit
def _pdf(law: Density, strike: Array) -> Array:
    _, height, inside = _cut(law, ((strike - law.forward) / law.scale)[..., None])
    return jnp.where(inside, height, 0.0).sum(axis=-1) / law.scale
