"""Survival curves, from a flat spread or from the par spreads of credit default swaps."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.solvers.implicit import implicit_root
from jrates.numerics.solvers.newton import newton

_TOLERANCE = 1e-10
_ACCRUAL = 365 / 360


class CreditCurves(NamedTuple):
    """A padded row for each name. The hazard is constant up to each tenor, and beyond the last.

    Attributes:
        quote: the place of each spread among all the credit quotes.
        starts, ends: of the years over which each hazard holds. Padding has none.
        tenors: of the swaps. A flat spread has none, and is `hazard * (1 - recovery)`.
        grid: the dates of the premiums, quarterly from today.
    """

    quote: Array
    starts: Array
    ends: Array
    tenors: Array
    recovery: Array
    grid: Array

    def hazards(self, spreads: Array, discounts: Array) -> Array:
        """Premiums accrue ACT/360, and up to a default, which is taken to come in mid period."""

        def of_name(name: CreditCurves, spreads: Array) -> Array:
            flat = spreads / (1 - name.recovery)
            args = name, flat, discounts
            excess = partial(_protection_less_premium, args=jax.lax.stop_gradient(args))
            start = jax.lax.stop_gradient(flat)
            found, residuals, _ = newton(excess, start, target=1e-15, tolerance=_TOLERANCE)
            hazards = implicit_root(_protection_less_premium, found, args)
            return jnp.where(abs(residuals) < _TOLERANCE, hazards, jnp.nan)

        by_name = jax.tree.map(lambda _: 0, self)._replace(grid=None)
        return jax.vmap(of_name, (by_name, 0))(self, spreads[self.quote])

    def survival(self, hazards: Array, times: Array) -> Array:
        """By name and time."""
        spans = jax.vmap(_spans, (None, 0, 0))(times, self.starts, self.ends)
        return jnp.exp(-jnp.einsum("ntk,nk->nt", spans, hazards))


def _protection_less_premium(hazards: Array, args: tuple[CreditCurves, Array, Array]) -> Array:
    """Return the value of each of one name's swaps, per unit of loss given default."""
    name, flat, discounts = args
    years = jnp.diff(name.grid)
    covered = jnp.diff(jnp.minimum(name.grid[None], name.tenors[:, None])) / years[None]
    survival = jnp.exp(-_spans(name.grid, name.starts, name.ends) @ hazards)
    lost = -jnp.diff(survival) * jnp.sqrt(discounts[1:] * discounts[:-1])
    premium = _ACCRUAL * years * (survival[1:] * discounts[1:] + lost / 2)
    return jnp.where(name.tenors > 0, covered @ lost - flat * (covered @ premium), hazards - flat)


def _spans(times: Array, starts: Array, ends: Array) -> Array:
    return jnp.clip(times[:, None], starts[None], ends[None]) - starts[None]
