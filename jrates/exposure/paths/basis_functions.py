"""A few functions of the paths, in which every portfolio of coupons is linear.

At each step and for each currency they are, in order:

- bonds at `BOND_NODES` maturities, between which any other bond is interpolated;
- with a stochastic basis, those bonds times the basis factor;
- for each lag, the `FixingSlots`: what coupons that have already fixed need of that earlier step.

Each is deflated, and has a mean of exactly one or zero. The entries `x`, `y`, `w` and `f` of the
state are those of `cross_asset_model`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Floats
from jrates.exposure.paths.cross_asset_model import CrossAssetModel
from jrates.numerics.interpolation.chebyshev import chebyshev_nodes, interpolation
from jrates.numerics.programs.indexing import take

BOND_NODES = 16
_CROWDING_YEARS = 0.5
"""Bonds are interpolated in `log(years to run + this)`, which crowds the nodes at the short end."""
_OVERDUE_YEARS = 0.15
"""How far the nodes reach back before a step, for payments that still count in part."""


@dataclass(frozen=True)
class FixingSlots:
    """The places of the basis functions that look back, within one currency and one lag.

    It is static, and so also tells the shape of the model to code that must know it when tracing.

    Attributes:
        factors, currencies: how many the model has.
        has_basis: whether the model has a stochastic basis.
    """

    factors: int
    currencies: int
    has_basis: bool

    account: ClassVar[int] = 0
    """The slot of the bank account's inverse at the earlier step, from which an overnight coupon
    compounds. It is converted at the exchange rate of the present step."""
    rate: ClassVar[int] = 1
    """The first of a slot for each factor: its move by the earlier step, which set a term rate."""

    @property
    def basis(self) -> int:
        """The slot of the basis factor at the earlier step, if the model has one."""
        return self.rate + self.factors

    @property
    def exchange(self) -> int:
        """The first of a slot for each currency: its earlier price, which set a notional."""
        return self.basis + self.has_basis

    @property
    def size(self) -> int:
        """The number of slots."""
        return self.exchange + self.currencies * (self.currencies > 1)

    @property
    def basis_entry(self) -> int | None:
        """The place of `w` in a currency's block of the state."""
        return self.factors + 1 if self.has_basis else None

    @property
    def state_width(self) -> int:
        """The number of entries in a currency's block of the state."""
        return self.factors + 1 + self.has_basis + (self.currencies > 1)


def nodes_between(low: Floats, high: Floats, count: int) -> Floats:
    """Return Chebyshev nodes, `[..., count]`, from each `low` to its `high`."""
    return low[..., None] + (high - low)[..., None] * chebyshev_nodes(count)


def bond_nodes(longest: Floats) -> Floats:
    """Return the basis bonds' years to run, `[n_steps, BOND_NODES]`, up to each `longest`."""
    low = 0 * longest + _log_years(-_OVERDUE_YEARS)
    return np.exp(nodes_between(low, _log_years(longest), BOND_NODES)) - _CROWDING_YEARS


def bond_weights(years: Floats, longest: Floats) -> Floats:
    """Return the weights, `[..., BOND_NODES]`, that interpolate a bond with `years` to run from
    the bonds at `bond_nodes(longest)`."""
    low, place = _log_years(-_OVERDUE_YEARS), _log_years(np.clip(years, -_OVERDUE_YEARS, longest))
    return interpolation((place - low) / (_log_years(longest) - low), BOND_NODES)


def _log_years(years: Floats | float) -> Floats:
    return np.log(years + _CROWDING_YEARS)


class BasisFunctions(NamedTuple):
    """The coefficients of the basis functions. An *offset* is half the variance of an exponent.

    The shapes below follow two leading axes, `[n_steps, n_currencies]`.

    Attributes:
        bond_exponents: `[BOND_NODES, n_state]`, the vector `l` of each bond.
        bond_offsets: `[BOND_NODES]`.
        account_offsets: `[n_lags]`.
        factor_means: `[n_lags, n_factors]`, the earlier factors' mean under the forward measure of
            the present step.
        exchange_offsets: `[n_lags, n_currencies]`.
        basis_vols: `[1]`, the lognormal vol of the basis factor.
        basis_offsets: `[n_lags]`.
    """

    bond_exponents: Array
    bond_offsets: Array
    account_offsets: Array
    factor_means: Array
    exchange_offsets: Array
    basis_vols: Array
    basis_offsets: Array

    @staticmethod
    def of(
        model: CrossAssetModel, loadings: Array, lagged_steps: Array, basis_vols: Array
    ) -> BasisFunctions:
        """Return the basis functions of every step.

        Args:
            loadings: `[n_steps, n_currencies, BOND_NODES, n_factors]`, of the bonds.
            lagged_steps: `[n_steps, n_lags]`, the step that each lag looks back to.
            basis_vols: `[n_currencies]`.
        """
        currencies, width, y = model.currencies, model.width, model.factors
        steps, lags = lagged_steps.shape
        currency = jnp.broadcast_to(jnp.arange(currencies)[None, :, None], loadings.shape[:-1])
        bond_exponents = model.bond_exponents(currency, loadings)

        # The covariance of each currency's y now with each currency's block then.
        lagged = model.lagged_covariance(lagged_steps)
        y_with_past = lagged.reshape(steps, lags, currencies, width, currencies, width)[:, :, :, y]
        factor_means = jnp.einsum("tlccf->tclf", y_with_past[..., :y])

        # Cash of currency c that was bought with d has the exponent y_c now + (y_d - y_c) then.
        y_covariance = take(model.covariance[:, y::width, y::width], lagged_steps)
        y_variance, now_with_then = jnp.einsum("tlcc->tlc", y_covariance), y_with_past[..., y]
        fx_variance = y_variance[:, :, None] + y_variance[..., None] - 2 * y_covariance
        now_with_fx = now_with_then - jnp.einsum("tlcc->tlc", now_with_then)[..., None]
        exchange_offsets = (y_variance[:, :1, :, None] + fx_variance) / 2 + now_with_fx
        exchange_offsets = exchange_offsets.swapaxes(1, 2)

        vols = jnp.broadcast_to(basis_vols[:, None], (steps, currencies, 1))
        basis_offsets = vols**2 * take(model.times, lagged_steps)[:, None] / 2

        # An account has the exponent y then + (f now - f then).
        account_variance = y_variance
        if currencies > 1:
            f_covariance = model.covariance[:, width - 1 :: width, width - 1 :: width]
            f_variance = take(jnp.einsum("tcc->tc", f_covariance), lagged_steps)
            account_variance += f_variance[:, :1] - f_variance
        return BasisFunctions(
            bond_exponents=bond_exponents,
            bond_offsets=model.half_variance(bond_exponents),
            account_offsets=account_variance.mT / 2,
            factor_means=factor_means,
            exchange_offsets=exchange_offsets,
            basis_vols=vols,
            basis_offsets=basis_offsets,
        )

    def evaluate(self, lagged_states: Array, slots: FixingSlots) -> Array:
        """Return the functions' values, `[n_functions, n_paths]`, at one step.

        `self` holds that step's coefficients only.

        Args:
            lagged_states: `[n_lags, n_state, n_paths]`, with the present state first.
        """
        (lags, _, paths), y = lagged_states.shape, slots.factors
        w, f = y + 1, -1
        past = lagged_states.reshape(lags, slots.currencies, -1, paths).swapaxes(0, 1)
        bonds = jnp.exp(self.bond_exponents @ lagged_states[0] - self.bond_offsets[..., None])
        fx_since = past[:, :1, f] - past[:, :, f] if slots.currencies > 1 else 0.0
        accounts = jnp.exp(past[:, :, y] + fx_since - self.account_offsets[..., None])[:, :, None]
        deflator = accounts[:, :1]
        by_slot = [accounts, deflator * (past[:, :, :y] - self.factor_means[..., None])]
        if slots.has_basis:
            basis = jnp.expm1(
                self.basis_vols[..., None] * past[:, :, w] - self.basis_offsets[..., None]
            )
            by_slot.append(deflator * basis[:, :, None])
            bonds = jnp.concatenate([bonds, bonds * basis[:, :1]], axis=1)
        if slots.currencies > 1:
            logs = past[:, :, y]
            exponents = (logs[:, :1] - logs)[:, :, None] + logs.swapaxes(0, 1)[None]
            by_slot.append(jnp.exp(exponents - self.exchange_offsets[..., None]))
        fixings = jnp.concatenate(by_slot, axis=2).reshape(slots.currencies, -1, paths)
        return jnp.concatenate([bonds, fixings], axis=1).reshape(-1, paths)
