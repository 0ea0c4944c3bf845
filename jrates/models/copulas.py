"""Copulas of two variables, and options on the difference of the two."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, ndtri

from jrates.numerics.normal import cdf
from jrates.numerics.quadrature import legendre

_LEAST = 1e-14
_GREATEST_RHO = 1 - 1e-12
_ANGLES, _TAIL_NODES, _TAIL_STEPS = 24, 16, 6
_RATES = 10, 64, 4


class Copula(NamedTuple):
    """`u^(1 - p) v^(1 - q) C(u^p, v^q)` for `powers` p and q (Andersen and Piterbarg, 2010).

    `C` is Student's with these `degrees` of freedom or, if there are none, Gauss's. With powers of
    one, correlations of 1 and -1 give Fréchet's bounds.
    """

    correlation: Array
    powers: tuple[Array, Array]
    degrees: Array | None

    def cdf(self, u: Array, v: Array) -> Array:
        u, v = (jnp.clip(x, _LEAST, 1 - _LEAST) for x in (u, v))
        first, second = (
            jnp.minimum(x**p, 1 - _LEAST) for x, p in zip((u, v), self.powers, strict=True)
        )
        return u / first * v / second * self._elliptical(first, second)

    def _elliptical(self, u: Array, v: Array) -> Array:
        """The upper bound, less an integral over the correlation (Genz, 2004)."""
        against = self.correlation < 0
        rho = jnp.where(against, -self.correlation, self.correlation)
        rho -= jax.lax.stop_gradient(jnp.maximum(rho - _GREATEST_RHO, 0.0))
        v = jnp.where(against, 1 - v, v)
        both = jnp.stack(jnp.broadcast_arrays(u, v))
        h, k = ndtri(both) if self.degrees is None else t_quantile(both, self.degrees)
        (nodes, weights), widest = legendre(_ANGLES), jnp.arccos(rho)
        angle, h, k = widest[..., None] * nodes**3, h[..., None], k[..., None]
        distance = ((h - k) / jnp.sin(angle)) ** 2 + 2 * h * k / (1 + jnp.cos(angle))
        if self.degrees is not None:
            distance = self.degrees[..., None] * jnp.log1p(distance / self.degrees[..., None])
        gap = jnp.sum(jnp.exp(-distance / 2) * (3 * nodes**2 * weights), axis=-1)
        together = jnp.minimum(u, v) - widest * gap / (2 * jnp.pi)
        return jnp.where(against, u - together, together)


def t_quantile(probability: Array, degrees: Array) -> Array:
    """Of Student's law. With `x = √n cot(a)`, the tail goes as `∫ sin^(n - 1)` up to `a`."""
    upper, (nodes, weights) = probability > 0.5, legendre(_TAIL_NODES)
    constant = gammaln((degrees + 1) / 2) - gammaln(degrees / 2) - jnp.log(jnp.pi) / 2
    wanted = jnp.log(jnp.where(upper, 1 - probability, probability)) - constant
    power = degrees[..., None] - 1

    def improve(log_angle: Array, _: None) -> tuple[Array, None]:
        angle = jnp.exp(log_angle)
        sine = jnp.sin(angle)
        mean = jnp.sum((jnp.sin(angle[..., None] * nodes) / sine[..., None]) ** power * weights, -1)
        miss = log_angle + (degrees - 1) * jnp.log(sine) + jnp.log(mean) - wanted
        return log_angle - miss * mean, None

    start = jax.lax.stop_gradient((wanted + jnp.log(degrees)) / degrees)
    angle = jnp.exp(jax.lax.scan(improve, start, length=_TAIL_STEPS)[0])
    return jnp.where(upper, 1.0, -1.0) * jnp.sqrt(degrees) / jnp.tan(angle)


class Margins(NamedTuple):
    """The laws of two rates. Each array is a column: the first rate's rows, then the second's.

    `below` gives the probabilities at rows of rates, and the put at `low` and the call at `high`.
    """

    below: Callable[[Array], tuple[Array, Array]]
    mean: Array
    deviation: Array
    low: Array
    high: Array


def spread_option(margins: Margins, copula: Copula, strike: Array, sign: Array) -> Array:
    """The mean of `max(sign (X - Y - K), 0)`, as `∫ P(Y < x < X - K) dx` or its mirror image.

    The two differ a little from parity, where a smile's density is negative. Leaning on whichever
    is out of the money puts that right to first order, and makes parity exact.
    """
    offset = jnp.vstack([strike, 0 * strike])
    mean, low, high = ((x - offset).reshape(2, -1, 1) for x in (margins.mean, *margins[3:]))
    gap = mean[0] - mean[1]
    centre = mean.mean(0)
    scale = jnp.hypot(*margins.deviation.reshape(2, -1, 1))
    ends = jnp.hstack([low.min(0), low.max(0), high.min(0), high.max(0)])  # where a law jumps
    ends = jnp.arcsinh((ends - centre) / scale)
    nodes, weights = np.hstack([legendre(n) for n in _RATES])
    piece = np.repeat(np.arange(len(_RATES)), _RATES)
    start, length = ends[:, piece], jnp.diff(ends)[:, piece]
    stretch = start + length * nodes[None]
    rates = centre + scale * jnp.sinh(stretch)
    widths = scale * jnp.cosh(stretch) * length * weights[None]

    below, tails = margins.below(jnp.tile(rates, (2, 1)) + offset)
    u, v = jnp.clip(below, _LEAST, 1 - _LEAST).reshape(2, *rates.shape)
    tails = tails.reshape(2, -1, 2)
    both, (first, last) = copula.cdf(u, v), np.cumsum(_RATES[:2]) - [0, 1]

    def option(apart: Array, below: Array, above: Array, lower: int) -> Array:
        """A tail beyond the bounds counts as far as the other rate is not in its own."""
        shares = apart[:, first] / below[:, first], apart[:, last] / (1 - above[:, last])
        beyond = tails[lower, :, 0] * shares[0] + tails[1 - lower, :, 1] * shares[1]
        return (jnp.sum(widths * apart, axis=1) + beyond)[:, None]

    call, put = option(v - both, v, u, 1), option(u - both, u, v, 0)
    inside = cdf(4 * gap / scale)
    call = jnp.maximum((1 - inside) * call + inside * (put + gap), jnp.maximum(gap, 0.0))
    return jnp.where(sign > 0, call, call - gap)
