"""Survival curves, from a flat spread or from the par spreads of credit default swaps."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.solvers.linear import solve

_NEWTON_STEPS = 8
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

        def of_name(
            spreads: Array, starts: Array, ends: Array, tenors: Array, recovery: Array
        ) -> Array:
            flat = spreads / (1 - recovery)
            spans = _spans(self.grid, starts, ends)
            covered = (
                jnp.diff(jnp.minimum(self.grid[None], tenors[:, None])) / jnp.diff(self.grid)[None]
            )
            middle = jnp.sqrt(discounts[1:] * discounts[:-1])

            def excess(hazards: Array) -> Array:
                survival = jnp.exp(-spans @ hazards)
                lost = -jnp.diff(survival) * middle
                premium = _ACCRUAL * jnp.diff(self.grid) * (survival[1:] * discounts[1:] + lost / 2)
                return jnp.where(
                    tenors > 0, covered @ lost - flat * (covered @ premium), hazards - flat
                )

            def improve(hazards: Array, _: None) -> tuple[Array, None]:
                return hazards - solve(jax.jacfwd(excess)(hazards), excess(hazards)), None

            found = jax.lax.scan(improve, flat, length=_NEWTON_STEPS)[0]
            return jnp.where(abs(excess(found)) < 1e-10, found, jnp.nan)

        return jax.vmap(of_name)(
            spreads[self.quote], self.starts, self.ends, self.tenors, self.recovery
        )

    def survival(self, hazards: Array, times: Array) -> Array:
        """By name and time."""
        spans = jax.vmap(_spans, (None, 0, 0))(times, self.starts, self.ends)
        return jnp.exp(-jnp.einsum("ntk,nk->nt", spans, hazards))


def _spans(times: Array, starts: Array, ends: Array) -> Array:
    return jnp.clip(times[:, None], starts[None], ends[None]) - starts[None]
