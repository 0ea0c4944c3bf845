"""All that resolving a trade needs to know of a market: everything but its quotes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from jrates.errors import InputError
from jrates.products.fixings import Fixings
from jrates.products.indices import Conventions, Index
from jrates.products.terms import Terms


def surface_name(instrument: str, index: str) -> str:
    return f"{instrument} {index}"


@dataclass(frozen=True, eq=False)
class Context:
    """A date, its conventions and fixings, and which curve serves which purpose."""

    asof: np.datetime64
    conventions: Conventions
    fixings: Mapping[str, Fixings]
    curves: tuple[str, ...]
    discounting: Mapping[str, str]
    """The curve of each currency that does not follow the default rule."""
    forecasting: Mapping[str, str]
    """The curve of each index that has none of its own."""
    surfaces: tuple[str, ...] = ()
    calibrating: bool = False
    """Curve instruments forecast the fixing of `asof`, and count a flow paid on it."""

    @property
    def first_payment(self) -> np.datetime64:
        """The first date on which a cash flow still counts."""
        return self.asof + np.timedelta64(0 if self.calibrating else 1, "D")

    def history(self, index: Index) -> Fixings:
        """The fixings that a valuation may use."""
        last = self.asof - np.timedelta64(1 if self.calibrating else 0, "D")
        return self.fixings.get(index.name, Fixings()).through(last)

    def forecast_curve(self, index: Index) -> str:
        return self._present(self.forecasting.get(index.name, index.name))

    def discount_curve(self, index: Index, terms: Terms) -> str:
        """The contract's own choice, else the market's, else the overnight or only curve."""
        chosen = terms.discount_curve or self.discounting.get(index.currency)
        if chosen is not None:
            curve = self.conventions.index(chosen)
            if curve.currency != index.currency:
                raise InputError(f"{curve.name} cannot discount cash flows in {index.currency}")
            return self._present(curve.name)
        curves = [self.conventions.index(n) for n in self.conventions.names if n in self.curves]
        curves = [curve for curve in curves if curve.currency == index.currency]
        candidates = [curve for curve in curves if curve.overnight][:1] or curves
        if len(candidates) != 1:
            raise InputError(
                f"{index.currency} has no overnight curve to discount on; name a curve in "
                f'market.toml, as in [discounting] {index.currency} = "{index.name}"'
            )
        return candidates[0].name

    def surface(self, instrument: str, index: Index) -> str:
        """The name of the vols that price a `swaption` or a `cap` on an index."""
        name = surface_name(instrument, index.name)
        if name not in self.surfaces:
            raise InputError(f"the market has no {instrument} vols for {index.name}")
        return name

    def _present(self, curve: str) -> str:
        if curve not in self.curves:
            raise InputError(f"the market has no curve for {curve}, only {', '.join(self.curves)}")
        return curve
