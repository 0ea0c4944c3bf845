"""A calibrated market, as the pricers see it."""

from dataclasses import dataclass

import jax

from jrates.market.curve import AbstractCurve


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class MarketState:
    """Curves by the name of their index. A pytree: pass it through `jit`, `vmap` and `grad`."""

    curves: dict[str, AbstractCurve]
