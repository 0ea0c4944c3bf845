"""A few functions of the paths, in which every portfolio of coupons is linear.

At each step and for each currency they are: bonds at `NODES` maturities, between which any other
is interpolated; and what is remembered of earlier steps, for coupons that have fixed since. Each
is deflated, and has a mean of exactly one or zero.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.exposure.economy import Economy
from jrates.numerics.interpolation.chebyshev import chebyshev_nodes, interpolation
from jrates.numerics.programs.indexing import take

NODES = 16
_BEND, _OVERDUE = 0.5, 0.15
"""In years: maturities are crowded below the first, and reach back by the second."""


@dataclass(frozen=True)
class Memory:
    """The slots of what is remembered at each lag, for each currency."""

    factors: int
    currencies: int
    has_basis: bool

    account: ClassVar[int] = 0
    """The inverse of the bank account then, on which an overnight coupon compounds. It is converted
    at the exchange rate of now."""
    rate: ClassVar[int] = 1
    """And one more for each further factor: its move by then, which set a term rate."""

    @property
    def basis(self) -> int:
        return self.rate + self.factors

    @property
    def exchange(self) -> int:
        """And one more for each further currency: its price then, which set a notional."""
        return self.basis + self.has_basis

    @property
    def slots(self) -> int:
        return self.exchange + self.currencies * (self.currencies > 1)

    @property
    def basis_entry(self) -> int | None:
        """The place of `w` in a currency's block of the state."""
        return self.factors + 1 if self.has_basis else None

    @property
    def width(self) -> int:
        """Of that block."""
        return self.factors + 1 + self.has_basis + (self.currencies > 1)


def spaced(low: Floats, high: Floats, count: int) -> Floats:
    return low[..., None] + (high - low)[..., None] * chebyshev_nodes(count)


def bond_nodes(longest: Floats) -> Floats:
    """The years to run of the bonds at each step, up to `longest`."""
    return np.exp(spaced(0 * longest + _stretched(-_OVERDUE), _stretched(longest), NODES)) - _BEND


def bond_weights(years: Floats, longest: Floats) -> Floats:
    """Of those bonds, in one with `years` to run."""
    low = _stretched(-_OVERDUE)
    return interpolation(
        (_stretched(np.clip(years, -_OVERDUE, longest)) - low) / (_stretched(longest) - low), NODES
    )


def _stretched(years: Floats | float) -> Floats:
    return np.log(years + _BEND)


class Features(NamedTuple):
    """Each array has the step as its first axis, and the currency as its second. The offsets are
    half the variances of the exponents, and all but the bonds' are by lag too."""

    bonds: Array
    bond_offsets: Array
    offsets: Array
    means: Array
    """By lag and factor: the earlier factors' mean, under the measure of the step's date."""
    exchange_offsets: Array
    basis_vols: Array
    basis_offsets: Array

    @staticmethod
    def of(economy: Economy, loadings: Array, past: Array, basis_vols: Array) -> Features:
        """The bonds' `loadings` are by step, currency, bond and factor."""
        count, width, y = len(economy.reversion), economy.width, economy.factors
        steps, lags = past.shape
        currency = jnp.broadcast_to(jnp.arange(count)[None, :, None], loadings.shape[:-1])
        bonds = economy.bond(currency, loadings)
        across = economy.lagged_covariance(past).reshape(steps, lags, count, width, count, width)[
            :, :, :, y
        ]
        means = jnp.einsum("tlccf->tclf", across[..., :y])
        logs = take(economy.covariance[:, y::width, y::width], past)
        own, now_then = jnp.einsum("tlcc->tlc", logs), across[..., y]
        then = own[:, :, None] + own[..., None] - 2 * logs
        cross = now_then - jnp.einsum("tlcc->tlc", now_then)[..., None]
        exchange = ((own[:, :1, :, None] + then) / 2 + cross).swapaxes(1, 2)
        vols = jnp.broadcast_to(basis_vols[:, None], (steps, count, 1))
        basis = vols, vols**2 * take(economy.times, past)[:, None] / 2
        if count > 1:
            shocks = economy.covariance[:, width - 1 :: width, width - 1 :: width]
            since = take(jnp.einsum("tcc->tc", shocks), past)
            own += since[:, :1] - since
        return Features(bonds, economy.half_variance(bonds), own.mT / 2, means, exchange, *basis)

    def on(self, states: Array, memory: Memory) -> Array:
        """For one step, from its states by lag: features by row, and paths by column."""
        (lags, _, paths), y = states.shape, memory.factors
        past = states.reshape(lags, memory.currencies, -1, paths).swapaxes(0, 1)
        bonds = jnp.exp(self.bonds @ states[0] - self.bond_offsets[..., None])
        since = past[:, :1, -1] - past[:, :, -1] if memory.currencies > 1 else 0.0
        accounts = jnp.exp(past[:, :, y] + since - self.offsets[..., None])[:, :, None]
        slots = [accounts, accounts[:, :1] * (past[:, :, :y] - self.means[..., None])]
        if memory.has_basis:
            basis = jnp.expm1(
                self.basis_vols[..., None] * past[:, :, y + 1] - self.basis_offsets[..., None]
            )
            slots.append(accounts[:, :1] * basis[:, :, None])
            bonds = jnp.concatenate([bonds, bonds * basis[:, :1]], axis=1)
        if memory.currencies > 1:
            logs = past[:, :, y]
            moved = (logs[:, :1] - logs)[:, :, None] + logs.swapaxes(0, 1)[None]
            slots.append(jnp.exp(moved - self.exchange_offsets[..., None]))
        remembered = jnp.concatenate(slots, axis=2).reshape(memory.currencies, -1, paths)
        return jnp.concatenate([bonds, remembered], axis=1).reshape(-1, paths)
