"""A calibrated market, as the pricers see it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.errors import InputError
from jrates.market.curve import DAYS_PER_YEAR, AbstractCurve
from jrates.market.derived import CheapestCurve, RatioCurve
from jrates.market.surface import Derived
from jrates.numerics.programs.indexing import stack_padded


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class MarketState:
    """Curves, vol surfaces and FX rates. A pytree: pass it through `jit`, `vmap` and `grad`."""

    curves: dict[str, AbstractCurve]
    """By the name of their index."""
    vols: dict[str, Any] = field(default_factory=dict)
    """By names such as `swaption USD-SOFR` and `cap EUR-EURIBOR-6M`; and what is built on
    them, such as `hull-white USD-SOFR`."""

    log_spots: dict[str, Array] = field(default_factory=dict)
    """The logarithms of FX spot rates, by names such as `EUR/USD`."""

    @property
    def parameters(self) -> Array:
        """Those of each curve and then each spot rate, in the order of their names."""
        curves = [self.curves[name].parameters for name in sorted(self.curves)]
        return jnp.concatenate(
            [*curves, *(self.log_spots[k][None] for k in sorted(self.log_spots))]
        )

    @property
    def parameter_places(self) -> dict[str, int]:
        """The place in `parameters` at which those of each curve, and each spot rate, begin."""
        sizes = {name: self.curves[name].size for name in sorted(self.curves)}
        sizes |= dict.fromkeys(sorted(self.log_spots), 1)
        return dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False))

    def with_parameters(self, parameters: Array) -> MarketState:
        names, pairs = sorted(self.curves), sorted(self.log_spots)
        ends = np.cumsum([self.curves[name].size for name in names])
        *ours, spots = jnp.split(parameters, ends)
        curves = {k: self.curves[k].with_parameters(x) for k, x in zip(names, ours, strict=True)}
        return replace(self, curves=curves, log_spots={k: spots[i] for i, k in enumerate(pairs)})

    def with_curves(self, curves: Mapping[str, AbstractCurve]) -> MarketState:
        """This market with some curves added or replaced."""
        return replace(self, curves={**self.curves, **curves})

    def with_vols(self, vols: Mapping[str, Any]) -> MarketState:
        """This market with some surfaces added or replaced."""
        return replace(self, vols={**self.vols, **vols})

    def curve(self, name: str) -> AbstractCurve:
        """One of `curves`; or `A*B/C` of their discount factors; or the cheapest of `A|B`."""
        if name in self.curves:
            return self.curves[name]
        if len(parts := name.split("|")) > 1:
            curves = tuple(map(self.curve, parts))
            return CheapestCurve(curves[0].origin, curves)
        if len(parts := re.split("[*/]", name)) == 3:
            curves = tuple(map(self.curve, parts))
            return RatioCurve(curves[0].origin, curves)
        raise InputError(f"the market has no curve for {name}")

    def log_spot(self, pair: str) -> Array:
        if pair not in self.log_spots:
            raise InputError(f"the market has no spot rate for {pair}")
        return self.log_spots[pair]

    def surface(self, name: str) -> Any:
        if name not in self.vols:
            raise InputError(f"the market has no {name} vols")
        found = self.vols[name]
        return found.on(self) if isinstance(found, Derived) else found

    def log_discounts(self, names: Sequence[str], days: Array) -> Array:
        """The log discount factors of curve `names[k]` on `days[k]`, in days since 1970.

        Curves of one form are stacked and read together, so that the time to compile hardly
        grows with their number.
        """
        curves = [(curve.origin, curve.lowered()) for curve in map(self.curve, names)]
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
