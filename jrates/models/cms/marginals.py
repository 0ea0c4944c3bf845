"""The law of a swap rate at a payment date, made fit for a copula.

A copula needs a true distribution, and a smile need not give one: near the shift, and in the wings
of long expiries, the density of SABR's expansions is negative. The law here has the smile's option
prices from the forward outwards, for as long as those are free of arbitrage. What is left of them
goes into a tail, so the mean is kept. It is twice differentiable in the rate and in the smile.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.models.cms.replication import Marginal

_CELLS, _STEP = 36, 0.15
"""On each side of the forward, the strikes are `scale * sinh(_STEP * i)` away, up to `_CELLS`."""
REACH = _CELLS * _STEP
_OFFSETS = np.sinh(_STEP * np.arange(_CELLS + 1))
_WIDTHS = np.diff(_OFFSETS)
_SIDES = np.array([-1.0, 1.0])[:, None, None]

_MOST_SHARE = 0.9
"""The greatest share of an option's value that is lost from one strike to the next."""
_FADE = 2
"""The smile gives way to a tail over this many cells before a bound."""
_SOFTNESS = 0.12
"""A limit begins to act within this share of itself."""
_BLUR = 5 / 24
"""Half the variance, in cells, that butterflies and then a spline add to a density."""


class RateLaw(NamedTuple):
    """The distributions of swap rates, each written as `centre + scale * sinh(t)`.

    A rate's distribution function is a cubic spline in its place `t`.

    Attributes:
        mean, centre, scale: columns, `[n_rates, 1]`, in units of rate.
        levels: the B-spline coefficients, `[n_rates, n_levels]`, which rise from zero to one.
    """

    mean: Array
    centre: Array
    scale: Array
    levels: Array

    def rate(self, t: Array) -> Array:
        """Return the rates at the places `t`, `[n_rates, n_places]`."""
        return self.centre + self.scale * jnp.sinh(t)

    def place(self, rate: Array) -> Array:
        """Return the places `t` of some rates, which inverts `rate`."""
        return jnp.arcsinh((rate - self.centre) / self.scale)

    def below(self, t: Array) -> tuple[Array, Array]:
        """Return the probability of ending below each place `t`, and its slope in `t`."""
        position = jnp.clip(t / _STEP + _CELLS + 1.5, 0, 2 * _CELLS + 3)
        cell = jnp.minimum(position.astype(jnp.int32), 2 * _CELLS + 2)
        x = position - cell
        places = cell[None] + np.arange(4, dtype=np.int32)[:, None, None]
        a, b, c, d = jnp.take_along_axis(self.levels[None], places, 2, mode="promise_in_bounds")
        first, second, third = (c - a) / 2, (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2
        value = b + second / 3 + x * (first + x * (second + x * third))
        return value, (first + x * (2 * second + 3 * x * third)) / _STEP


def rate_law(law: Marginal, slope: Array, mean: Array) -> RateLaw:
    """Return the rates' laws under the measure of the payment, moved to have exactly this `mean`.

    That measure weighs the annuity's by `1 + slope * (rate - forward)`. Each array is a column. A
    law is NaN if its smile's density is negative at the forward.
    """
    scale = law.deviation
    if not law.model.unbounded:
        scale *= jax.lax.rsqrt(1 + (scale / (law.forward + law.shift)) ** 2)
    # The trust in the smile, `[side, rate, cell]`, fades from one to nothing at its bounds.
    room = jnp.stack([law.forward - law.low, law.high - law.forward]) / scale
    x = jnp.clip((room - _OFFSETS[None, None, 1:]) / (_FADE * _WIDTHS[None, None]), 0.0, 1.0)
    trust = jnp.where(np.arange(_CELLS)[None, None] == 0, 1.0, x**3 * (10 + x * (6 * x - 15)))
    lower, upper = _tails(_option_values(law, slope, scale, trust > 0), trust)

    lower, upper = (-jnp.diff(tail, append=0.0) for tail in (lower, upper))
    middle = 1 - jnp.sum(lower + upper, axis=1, keepdims=True)
    masses = jnp.hstack([lower[:, ::-1], middle * jnp.where(middle > 0, 1.0, jnp.nan), upper])
    blurred = masses + _BLUR * jnp.diff(masses, 2, prepend=0.0, append=0.0)
    masses *= masses / (blurred + 1e-30)  # a step of Richardson and Lucy's, which stays positive
    masses /= masses.sum(axis=1, keepdims=True)

    scale *= 1 + _STEP**2 / 12  # a cell's mean strike is this much further out than its middle
    offsets = np.append(-_OFFSETS[:0:-1], _OFFSETS) * (np.sinh(_STEP / 2) / (_STEP / 2)) ** 3
    rising = np.tri(2 * _CELLS + 6, 2 * _CELLS + 1, -3).T
    centre = mean - scale * (masses @ offsets[:, None])
    return RateLaw(mean, centre, scale, levels=masses @ rising)


def _option_values(law: Marginal, slope: Array, scale: Array, read: Array) -> Array:
    """Return the replicated floorlets and then caplets, over `scale`: `[side, rate, strike]`.

    The smile is asked only for the forward, and for the outer strikes of the cells to be `read`.
    """
    distances = jnp.pad(read * _OFFSETS[None, None, 1:], ((0, 0), (0, 0), (1, 0)))
    offsets = _SIDES * scale[None] * distances
    signs = jnp.repeat(_SIDES.ravel(), _CELLS + 1)[None]
    plain = jnp.stack(jnp.split(law.price(law.forward + jnp.hstack(offsets), signs), 2, axis=1))

    _, time_values = law.whole_range
    whole = jnp.stack(jnp.split(time_values, 2, axis=1)).sum(axis=2, keepdims=True)
    nearer = plain @ _running_integral() * scale[None]
    values = (1 + slope[None] * offsets) * plain + 2 * _SIDES * slope[None] * (whole - nearer)
    return values / scale[None]


@cache
def _running_integral() -> Floats:
    """Return the matrix that integrates from the forward to each strike.

    It uses the parabola through each cell's ends and the strike before them, and so reads nothing
    further out.
    """
    cells = np.zeros((_CELLS + 1, _CELLS + 1))
    for i, width in enumerate(_WIDTHS):
        near = slice(max(i - 1, 0), i + 2)
        powers = np.arange(1, len(x := (_OFFSETS[near] - _OFFSETS[i]) / width) + 1)
        cells[near, i + 1] = width * np.linalg.solve(x ** (powers[:, None] - 1), 1 / powers)
    return cells.cumsum(axis=1)


def _tails(values: Array, trust: Array) -> Array:
    """Return each cell's mean probability of ending further out, `[side, rate, cell]`.

    That is the slope of the options' values, made to fall, to stay positive, and to use up the
    value by the end of the grid.

    Where `trust` is nothing the values go on falling as they did, which gives a power tail.
    """

    @jax.checkpoint  # a gradient then stores the three carried arrays, and not each intermediate
    def outwards(inner: tuple[Array, ...], cell: tuple[Array, ...]) -> tuple[Any, Array]:
        (value, tail, share), (outer, trust, width, least) = inner, cell
        wanted = trust * (1 - outer / value) + (1 - trust) * share
        share = least * (2 - _up_to_one(2 - wanted / least, softness=1.0))
        for most in (_MOST_SHARE, tail * width / value):
            share = most * _up_to_one(share / most, _SOFTNESS)
        tail = share * value / width
        return (value * (1 - share), tail, share), tail

    least = np.minimum(1.6 * _WIDTHS / (_OFFSETS[-1] - _OFFSETS[:-1]), _MOST_SHARE)
    at_the_money = values[..., 0]
    first = at_the_money, jnp.ones_like(at_the_money), jnp.zeros_like(at_the_money)
    cells = jnp.moveaxis(values[..., 1:], 2, 0), jnp.moveaxis(trust, 2, 0), _WIDTHS, least
    _, tails = jax.lax.scan(outwards, first, cells)
    return jnp.moveaxis(tails, 0, 2)


def _up_to_one(x: Array, softness: float) -> Array:
    """Return `x` until it is within `softness` of one, which it then nears with no kink."""
    over = (x - 1) / softness + 1
    return jnp.where(over > 0, 1 + softness * (jnp.tanh(over) - 1), x)
