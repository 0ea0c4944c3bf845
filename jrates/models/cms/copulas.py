"""Copulas of two variables."""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.scipy.special import gammaln, ndtri

from jrates.numerics.solvers.scalar_root import find_root
from jrates.numerics.special.normal import cdf
from jrates.numerics.special.quadrature import legendre
from jrates.numerics.special.safe import within

_LEAST = 1e-14
_GREATEST_RHO = 1 - 1e-12
_ANGLES, _TAIL_NODES = 24, 16
_LEAST_ANGLE = 1e-9


class Copula(NamedTuple):
    """`u^(1 - p) v^(1 - q) C(u^p, v^q)` for `powers` p and q (Andersen and Piterbarg, 2010).

    `C` is Student's with these `degrees` of freedom or, if there are none, Gauss's. With powers of
    one, correlations of 1 and -1 give Fréchet's bounds.
    """

    correlation: Array
    powers: tuple[Array, Array]
    degrees: Array | None

    def cdf(self, u: Array, v: Array) -> Array:
        (u, v), both, scores = self._powered(u, v)
        joint = _elliptical(both, scores, self.correlation, self.degrees)
        return u / both[0] * v / both[1] * joint

    def given(self, u: Array, v: Array) -> Array:
        """The probability that the first is below `u` when the second is at `v`: `∂ cdf / ∂v`."""
        (u, v), both, scores = self._powered(u, v)
        shape, power = (self.correlation, self.degrees), self.powers[1]
        inner, joint = _conditional(scores[0], scores[1], *shape), _elliptical(both, scores, *shape)
        return u / both[0] * (power * inner + (1 - power) * joint / both[1])

    def _powered(self, u: Array, v: Array) -> tuple[Array, Array, Array]:
        """In pairs: the probabilities, kept off 0 and 1; their powers; and those as quantiles."""
        u, v, *powers = jnp.broadcast_arrays(u, v, *self.powers, self.correlation)[:4]
        plain = jnp.clip(jnp.stack([u, v]), _LEAST, 1 - _LEAST)
        both = jnp.minimum(plain ** jnp.stack(powers), 1 - _LEAST)
        return plain, both, ndtri(both) if self.degrees is None else t_quantile(both, self.degrees)


def _integral(both: Array, scores: Array, rho: Array, degrees: Array | None) -> Array:
    """`C` at a pair of probabilities with these quantiles: the upper bound, less an integral over
    the correlation (Genz, 2004)."""
    (u, v), (h, k), against = both, scores, rho < 0
    v, k = jnp.where(against, 1 - v, v), jnp.where(against, -k, k)
    (nodes, weights), widest = legendre(_ANGLES), jnp.arccos(abs(within(rho, _GREATEST_RHO)))
    # The integrand turns on at an angle of about `|h - k|`, so the nodes follow that scale.
    scale = jax.lax.stop_gradient(abs(h - k) / 2 + _LEAST_ANGLE)
    span = jnp.arcsinh(widest / scale)
    sinh, h, k = jnp.sinh(span[..., None] * nodes**2), h[..., None], k[..., None]
    angle, widths = scale[..., None] * sinh, jnp.sqrt(1 + sinh * sinh) * (2 * nodes * weights)
    distance = ((h - k) / jnp.sin(angle)) ** 2 + 2 * h * k / (1 + jnp.cos(angle))
    kernel = _kernel(distance, None if degrees is None else degrees[..., None])
    together = jnp.minimum(u, v) - scale * span * jnp.sum(kernel * widths, axis=-1)
    return jnp.where(against, u - together, together)


_elliptical = jax.custom_jvp(_integral)


@partial(_elliptical.defjvp, symbolic_zeros=True)
def _elliptical_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """In closed form. The quadrature's own slope would have to cancel the bound's kink where `u`
    is near `v`, and would take memory for every angle."""
    (both, scores, rho, degrees), (d_both, _, d_rho, d_degrees) = primals, tangents
    value, (h, k) = _elliptical(*primals), scores
    change = jnp.zeros_like(value)
    if not isinstance(d_both, SymbolicZero):
        change += jnp.sum(_conditional(scores[::-1], scores, rho, degrees) * d_both, axis=0)
    if not isinstance(d_rho, SymbolicZero):
        held = within(rho, _GREATEST_RHO)
        apart = (1 - held) * (1 + held)
        change += _kernel((h - held * k) ** 2 / apart + k * k, degrees) / jnp.sqrt(apart) * d_rho
    if degrees is not None and not isinstance(d_degrees, SymbolicZero):
        change += jax.jvp(
            lambda n: _integral(both, t_quantile(both, n), rho, n), (degrees,), (d_degrees,)
        )[1]
    return value, change


def _kernel(distance: Array, degrees: Array | None) -> Array:
    """The slope of `C` in the arcsine of the correlation, at a squared Mahalanobis distance."""
    if degrees is not None:
        distance = degrees * jnp.log1p(distance / degrees)
    return jnp.exp(-distance / 2) / (2 * jnp.pi)


def _conditional(h: Array, k: Array, rho: Array, degrees: Array | None) -> Array:
    """The probability that one quantile is below `h` when the other is `k`."""
    rho = within(rho, _GREATEST_RHO)
    score = (h - rho * k) / jnp.sqrt((1 - rho) * (1 + rho))
    if degrees is None:
        return cdf(score)
    return t_cdf(score * jnp.sqrt((degrees + 1) / (degrees + k * k)), degrees + 1)


def t_cdf(x: Array, degrees: Array) -> Array:
    """Of Student's law. With `x = √n cot(a)`, the tail goes as `∫ sin^(n - 1)` up to `a`."""
    side = jnp.where(x < 0, -1.0, 1.0)
    angle = jnp.arctan2(jnp.sqrt(degrees), side * x)
    tail = jnp.exp(_log_tail(jnp.log(angle), degrees))
    # Each side is scaled by the quadrature's own half, so that they meet with no step.
    tail /= 2 * jnp.exp(_log_tail(jnp.full_like(degrees, math.log(math.pi / 2)), degrees))
    return jnp.where(x < 0, tail, 1 - tail)


def t_quantile(probability: Array, degrees: Array) -> Array:
    """The inverse of `t_cdf`, by Newton's method. It is NaN if that has not settled."""
    upper = probability > 0.5
    wanted = jnp.log(jnp.where(upper, 1 - probability, probability))
    wanted -= gammaln((degrees + 1) / 2) - gammaln(degrees / 2) - jnp.log(jnp.pi) / 2

    def excess(log_angle: Array, args: tuple[Array, Array]) -> Array:
        wanted, degrees = args
        return _log_tail(log_angle, degrees) - wanted

    start = (wanted + jnp.log(degrees)) / degrees
    log_angle = find_root(excess, (wanted, degrees), start, tolerance=1e-10).or_nan
    return jnp.where(upper, 1.0, -1.0) * jnp.sqrt(degrees) / jnp.tan(jnp.exp(log_angle))


def _log_tail(log_angle: Array, degrees: Array) -> Array:
    """Return `log ∫ sin^(n - 1)` from zero up to the angle."""
    (nodes, weights), angle = legendre(_TAIL_NODES), jnp.exp(log_angle)
    sine, power = jnp.sin(angle), degrees[..., None] - 1
    mean = jnp.sum((jnp.sin(angle[..., None] * nodes) / sine[..., None]) ** power * weights, -1)
    return log_angle + (degrees - 1) * jnp.log(sine) + jnp.log(mean)
