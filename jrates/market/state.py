"""A calibrated market, as the pricers see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.errors import InputError
from jrates.market.curve import DAYS_PER_YEAR, AbstractCurve
from jrates.numerics.indexing import stack_padded


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class MarketState:
    """Curves by the name of their index. A pytree: pass it through `jit`, `vmap` and `grad`."""

    curves: dict[str, AbstractCurve]

    def log_discounts(self, names: Sequence[str], days: Array) -> Array:
        """The log discount factors of curve `names[k]` on `days[k]`, in days since 1970.

        Curves of one form are stacked and read together, so that the time to compile hardly
        grows with their number.
        """
        if missing := [name for name in names if name not in self.curves]:
            raise InputError(f"the market has no curve for {', '.join(missing)}")
        curves = [(self.curves[name].origin, self.curves[name].lowered()) for name in names]
        alike: dict[Any, list[int]] = {}
        for row, curve in enumerate(curves):
            alike.setdefault(jax.tree.structure(curve), []).append(row)

        read = jax.vmap(lambda curve, days: curve[1]((days - curve[0]) / DAYS_PER_YEAR))
        if len(alike) == 1:
            return jnp.asarray(read(stack_padded(curves), days))
        blocks = [
            read(stack_padded([curves[row] for row in rows]), days[np.array(rows)])
            for rows in alike.values()
        ]
        return jnp.concatenate(blocks)[np.argsort(np.concatenate(list(alike.values())))]
