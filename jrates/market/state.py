"""A calibrated market, as the pricers see it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.errors import InputError
from jrates.market.curve import DAYS_PER_YEAR, AbstractCurve
from jrates.market.surface import Surface
from jrates.numerics.indexing import stack_padded


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class MarketState:
    """Curves and vol surfaces. A pytree: pass it through `jit`, `vmap` and `grad`."""

    curves: dict[str, AbstractCurve]
    """By the name of their index."""
    vols: dict[str, Surface] = field(default_factory=dict)
    """By names such as `swaption USD-SOFR` and `cap EUR-EURIBOR-6M`."""

    def with_curves(self, curves: Mapping[str, AbstractCurve]) -> MarketState:
        """This market with some curves added or replaced."""
        return replace(self, curves={**self.curves, **curves})

    def with_vols(self, vols: Mapping[str, Surface]) -> MarketState:
        """This market with some surfaces added or replaced."""
        return replace(self, vols={**self.vols, **vols})

    def surface(self, name: str) -> Surface:
        if name not in self.vols:
            raise InputError(f"the market has no {name} vols")
        return self.vols[name]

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
