"""How a curve is interpolated between its nodes.

A scheme takes the node times (all positive), the zero rates there, and times from zero to the last
node, and gives log discount factors. To add one, write that function and name it in `SCHEMES`.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jrates.errors import InputError, unknown
from jrates.numerics.interpolation import linear

Scheme = Callable[[Array, Array, Array], Array]


def log_linear(times: Array, zero_rates: Array, t: Array) -> Array:
    """Linear in log discount factors: the forward rate is flat between nodes."""
    return linear(jnp.pad(times, (1, 0)), jnp.pad(-times * zero_rates, (1, 0)), t)


def linear_zero(times: Array, zero_rates: Array, t: Array) -> Array:
    """Linear in zero rates, which are flat before the first node."""
    return -t * linear(jnp.pad(times, (1, 0)), jnp.concatenate([zero_rates[:1], zero_rates]), t)


SCHEMES: dict[str, Scheme] = {"log_linear": log_linear, "linear_zero": linear_zero}
DEFAULT_SCHEME = "log_linear"


def scheme_name(text: str) -> str:
    """The name in `SCHEMES` that `text` spells."""
    name = text.strip().lower().replace("-", "_").replace(" ", "_")
    if name not in SCHEMES:
        raise InputError(unknown("interpolation", text, SCHEMES))
    return name
