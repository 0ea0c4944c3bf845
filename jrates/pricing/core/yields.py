"""Yields, spreads and durations of rows of cash flows."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.numerics.solvers.scalar_root import find_root

_LOWEST, _HIGHEST = -0.9, 10.0


class Flows(NamedTuple):
    """One bond's flows after settlement, padded with amounts of zero."""

    amount: Array
    years: Array
    """From settlement, by the bond's day count."""
    time: Array
    """From settlement, ACT/365F."""
    discount: Array
    """To settlement, on the bond's curve."""
    frequency: Array
    price: Array
    """Dirty."""


def _isma(rate: Array, bond: Flows) -> Array:
    return bond.amount @ (1 + rate / bond.frequency) ** (-bond.frequency * bond.years)


def _moosmueller(rate: Array, bond: Flows) -> Array:
    """Simple interest up to the next coupon."""
    return _isma(rate, bond._replace(years=bond.years - bond.years[0])) / (1 + rate * bond.years[0])


def _over_curve(spread: Array, bond: Flows) -> Array:
    return bond.amount @ (bond.discount * jnp.exp(-spread * bond.time))


def _implied(value: Callable[[Array, Flows], Array], bond: Flows) -> Array:
    def excess(rate: Array, bond: Flows) -> Array:
        return jnp.log(bond.price / value(rate, bond))

    rate = find_root(
        excess, bond, jnp.zeros(()), low=_LOWEST, high=_HIGHEST, increasing=True
    ).or_nan
    return jnp.where(abs(excess(rate, bond)) < 1e-9, rate, jnp.nan)


def yield_of(bond: Flows) -> Array:
    return _implied(_isma, bond)


@jax.jit
@jax.vmap
def analyse(bond: Flows) -> dict[str, Array]:
    """NaN where no rate gives the price."""
    found = {
        "yield": yield_of(bond),
        "moosmueller_yield": _implied(_moosmueller, bond),
        "z_spread": _implied(_over_curve, bond),
    }
    rate = found["yield"]
    modified = -jax.grad(_isma)(rate, bond) / bond.price
    return found | {
        "duration": modified * (1 + rate / bond.frequency),
        "modified_duration": modified,
        "convexity": jax.hessian(_isma)(rate, bond) / bond.price,
    }
