"""Gaussian, Student and power copulas, which join the laws of two rates."""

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
    """The copula `u^(1 - p) v^(1 - q) C(u^p, v^q)` (Andersen and Piterbarg, 2010).

    `C` is Student's or Gauss's. With powers of one, correlations of 1 and -1 give Fréchet's bounds.
    The fields broadcast against `u` and `v`.
    """

    correlation: Array
    powers: tuple[Array, Array]
    """The powers `p` and `q`, each from 0 to 1."""
    degrees: Array | None
    """Student's degrees of freedom, or None for the Gaussian copula."""

    def cdf(self, u: Array, v: Array) -> Array:
        """Return the probability that the first uniform is below `u` and the second below `v`."""
        (u, v), powered, scores = self._powered(u, v)
        joint = _elliptical(powered, scores, self.correlation, self.degrees)
        return u / powered[0] * v / powered[1] * joint

    def given(self, u: Array, v: Array) -> Array:
        """Return `∂ cdf / ∂v`: the chance that the first is below `u` when the second is at `v`."""
        (u, v), powered, scores = self._powered(u, v)
        _, power = self.powers
        inner = _conditional(scores[0], scores[1], self.correlation, self.degrees)
        joint = _elliptical(powered, scores, self.correlation, self.degrees)
        return u / powered[0] * (power * inner + (1 - power) * joint / powered[1])

    def _powered(self, u: Array, v: Array) -> tuple[Array, Array, Array]:
        """Return `u` and `v` clipped off 0 and 1, their powers, and the quantiles of those."""
        u, v, *powers, _ = jnp.broadcast_arrays(u, v, *self.powers, self.correlation)
        plain = jnp.clip(jnp.stack([u, v]), _LEAST, 1 - _LEAST)
        powered = jnp.minimum(plain ** jnp.stack(powers), 1 - _LEAST)
        scores = ndtri(powered) if self.degrees is None else t_quantile(powered, self.degrees)
        return plain, powered, scores


def _integral(powered: Array, scores: Array, rho: Array, degrees: Array | None) -> Array:
    """Return `C` at a pair of probabilities whose quantiles are `scores` (Genz, 2004).

    It is the upper bound `min(u, v)`, less the integral of `_kernel` over the angle from zero to
    `arccos(rho)`. A negative correlation is mirrored first.
    """
    (u, v), (h, k), against = powered, scores, rho < 0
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
    """Return `C` and its derivative, in closed form except in the degrees of freedom.

    The quadrature's own slope would have to cancel the bound's kink where `u` is near `v`, and
    would take memory for every angle.
    """
    (powered, scores, rho, degrees), (d_powered, _, d_rho, d_degrees) = primals, tangents
    value, (h, k) = _elliptical(*primals), scores
    change = jnp.zeros_like(value)
    if not isinstance(d_powered, SymbolicZero):
        change += jnp.sum(_conditional(scores[::-1], scores, rho, degrees) * d_powered, axis=0)
    if not isinstance(d_rho, SymbolicZero):
        clipped = within(rho, _GREATEST_RHO)
        apart = (1 - clipped) * (1 + clipped)
        distance = (h - clipped * k) ** 2 / apart + k * k
        change += _kernel(distance, degrees) / jnp.sqrt(apart) * d_rho
    if degrees is not None and not isinstance(d_degrees, SymbolicZero):
        _, by_degrees = jax.jvp(
            lambda n: _integral(powered, t_quantile(powered, n), rho, n), (degrees,), (d_degrees,)
        )
        change += by_degrees
    return value, change


def _kernel(distance: Array, degrees: Array | None) -> Array:
    """Return the slope of `C` in `arcsin(rho)`, at a squared Mahalanobis distance."""
    if degrees is not None:
        distance = degrees * jnp.log1p(distance / degrees)
    return jnp.exp(-distance / 2) / (2 * jnp.pi)


def _conditional(h: Array, k: Array, rho: Array, degrees: Array | None) -> Array:
    """Return the probability that one quantile is below `h` when the other is `k`."""
    rho = within(rho, _GREATEST_RHO)
    score = (h - rho * k) / jnp.sqrt((1 - rho) * (1 + rho))
    if degrees is None:
        return cdf(score)
    return t_cdf(score * jnp.sqrt((degrees + 1) / (degrees + k * k)), degrees + 1)


def t_cdf(x: Array, degrees: Array) -> Array:
    """Return the distribution function of Student's law with `n = degrees` of freedom.

    With `x = √n cot(a)`, the tail goes as `∫ sin^(n - 1)` from zero up to `a`.
    """
    side = jnp.where(x < 0, -1.0, 1.0)
    angle = jnp.arctan2(jnp.sqrt(degrees), side * x)
    tail = jnp.exp(_log_tail(jnp.log(angle), degrees))
    # Each side is scaled by the quadrature's own half, so that they meet with no step.
    tail /= 2 * jnp.exp(_log_tail(jnp.full_like(degrees, math.log(math.pi / 2)), degrees))
    return jnp.where(x < 0, tail, 1 - tail)


def t_quantile(probability: Array, degrees: Array) -> Array:
    """Return the inverse of `t_cdf`, by Newton's method. It is NaN if that has not settled."""
    upper = probability > 0.5
    wanted = jnp.log(jnp.where(upper, 1 - probability, probability))
    wanted -= gammaln((degrees + 1) / 2) - gammaln(degrees / 2) - jnp.log(jnp.pi) / 2

    def residual(log_angle: Array, args: tuple[Array, Array]) -> Array:
        wanted, degrees = args
        return _log_tail(log_angle, degrees) - wanted

    start = (wanted + jnp.log(degrees)) / degrees
    log_angle = find_root(residual, (wanted, degrees), start, tolerance=1e-10).or_nan
    return jnp.where(upper, 1.0, -1.0) * jnp.sqrt(degrees) / jnp.tan(jnp.exp(log_angle))


def _log_tail(log_angle: Array, degrees: Array) -> Array:
    """Return `log ∫ sin^(n - 1)` from zero up to the angle."""
    (nodes, weights), angle = legendre(_TAIL_NODES), jnp.exp(log_angle)
    sine, power = jnp.sin(angle), degrees[..., None] - 1
    mean = jnp.sum((jnp.sin(angle[..., None] * nodes) / sine[..., None]) ** power * weights, -1)
    return log_angle + (degrees - 1) * jnp.log(sine) + jnp.log(mean)
