"""How a curve is interpolated between its nodes.

A scheme takes the node times (all positive) and the zero rates there. It gives the log discount
factor as a function of time, with a flat forward rate beyond the last node. To add one, write that
function and name it in `SCHEMES`.
"""

from collections.abc import Callable
from typing import Protocol

import jax.numpy as jnp
from jax import Array

from jrates.errors import InputError, unknown
from jrates.numerics.piecewise import Piecewise


class LogDiscount(Protocol):
    """A pytree that can be called with times. Its arrays may have their last entries repeated."""

    def __call__(self, t: Array, /) -> Array: ...


Scheme = Callable[[Array, Array], LogDiscount]


def log_linear(times: Array, zero_rates: Array) -> LogDiscount:
    """Linear in log discount factors: the forward rate is flat between nodes."""
    return Piecewise.linear(jnp.pad(times, (1, 0)), jnp.pad(-times * zero_rates, (1, 0)))


def linear_zero(times: Array, zero_rates: Array) -> LogDiscount:
    """Linear in zero rates, which are flat before the first node."""
    rates = Piecewise.linear(jnp.pad(times, (1, 0)), -jnp.append(zero_rates[0], zero_rates))
    return rates.times_x().straight_after(times[-1])


SCHEMES: dict[str, Scheme] = {"log_linear": log_linear, "linear_zero": linear_zero}
DEFAULT_SCHEME = "log_linear"


def scheme_name(text: str) -> str:
    """The name in `SCHEMES` that `text` spells."""
    name = text.strip().lower().replace("-", "_").replace(" ", "_")
    if name not in SCHEMES:
        raise InputError(unknown("interpolation", text, SCHEMES))
    return name
