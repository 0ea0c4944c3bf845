"""Options on the difference `X - Y` of two rates, whose laws a copula joins.

Both integrals run over the second rate, on nodes that do not move with the strike, by the
trapezoid rule. Their integrands are smooth, and so are they.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.models.cms.copulas import Copula
from jrates.models.cms.marginals import REACH, RateLaw
from jrates.numerics.special.normal import cdf

_NODES, _CROWDING = 80, 1.6
_EVEN = np.linspace(-1, 1, _NODES)[None] * np.arcsinh(REACH / _CROWDING)
_PLACES = _CROWDING * np.sinh(_EVEN)
_WIDTHS = _CROWDING * np.cosh(_EVEN) * (_EVEN[0, 1] - _EVEN[0, 0])

DIGITAL_CORRELATIONS = -0.995, 0.9995
"""Beyond these, one rate all but fixes the other, and a digital would move in steps."""


def spread_option(laws: RateLaw, copula: Copula, strike: Array, sign: Array) -> Array:
    """Return the mean of `max(sign (X - Y - K), 0)`, `[n_options, 1]`.

        call = ∫ P(Y < y, X > y + K) dy = ∫ [v - C(u, v)] dy,    u = P(X < y + K),  v = P(Y < y)

    The put has `u - C(u, v)` in its place (Kienitz, 2014).

    `laws` has the rows of `X` and then those of `Y`, and the other arrays are columns. Of the two
    integrals it leans on the one that is out of the money, so that parity is exact.
    """
    first, second, u, v, _ = _on_nodes(laws, strike)
    joint, widths = copula.cdf(u, v), second.scale * (np.cosh(_PLACES) * _WIDTHS)
    call, put = (jnp.sum(widths * (x - joint), axis=1, keepdims=True) for x in (v, u))
    gap = first.mean - second.mean - strike
    inside = cdf(4 * gap * jax.lax.rsqrt(first.scale**2 + second.scale**2))
    call = jnp.maximum((1 - inside) * call + inside * (put + gap), jnp.maximum(gap, 0.0))
    return jnp.where(sign > 0, call, call - gap)


def spread_digital(laws: RateLaw, copula: Copula, strike: Array, sign: Array) -> Array:
    """Return the probability that `sign (X - Y - K)` is positive. See `spread_option` for shapes.

    It is a mean of `P(X < y + K | Y = y)` with positive weights, so it is monotone in the strike.
    """
    _, _, u, v, density = _on_nodes(laws, strike)
    copula = copula._replace(correlation=jnp.clip(copula.correlation, *DIGITAL_CORRELATIONS))
    weights = density * _WIDTHS
    below = jnp.sum(weights * copula.given(u, v), 1, keepdims=True) / weights.sum(1, keepdims=True)
    return jnp.where(sign > 0, 1 - below, below)


def _on_nodes(laws: RateLaw, strike: Array) -> tuple[RateLaw, RateLaw, Array, Array, Array]:
    """Return both laws and, at each node `y`, `P(X < y + K)`, `P(Y < y)` and the density of `Y`."""
    count = len(strike)
    first, second = (jax.tree.map(lambda x, k=k: x[k : k + count], laws) for k in (0, count))
    places = jnp.broadcast_to(_PLACES, (count, _NODES))
    below, density = laws.below(jnp.vstack([first.place(second.rate(places) + strike), places]))
    return first, second, below[:count], below[count:], density[count:]
