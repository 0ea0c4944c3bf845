"""The settings that turn vol quotes into surfaces, and what every surface's problem shares."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Bools
from jrates.calibration.smiles.sabr_fit import FitOptions
from jrates.errors import InputError
from jrates.market.state import MarketState
from jrates.market.surface import Options
from jrates.models.smile.smile import SmileModel
from jrates.models.vanilla.bachelier import bachelier_price
from jrates.models.vanilla.black import black_price
from jrates.models.vanilla.implied import outer_sign
from jrates.numerics.programs.indexing import take
from jrates.quotes.vols import VolQuotes

STRIPPINGS = ("bootstrap", "sabr", "abcd")

_DEFAULT_BETA, _DEFAULT_SHIFT = 0.5, 0.03
_ROOM_BELOW_STRIKES = 0.01


@dataclass(frozen=True)
class VolSettings:
    beta: float = _DEFAULT_BETA
    shift: float | None = None
    """Of SABR on normal vols. Lognormal quotes bring their own."""
    alpha: str = "atm"
    weights: str = "plain"
    refine_beta: bool = False
    formula: str = "hagan"
    smoothness: float = 0.0
    interpolation: str = "linear"
    stripping: str = "bootstrap"

    @property
    def fit_options(self) -> FitOptions:
        return FitOptions(self.weights == "vega", self.refine_beta)

    def sabr_model(self, normal: bool) -> SmileModel:
        if normal and self.formula == "obloj":
            raise InputError("Obloj's formula is for lognormal vols, and these are normal")
        free = normal and self.beta == 0 and not self.shift and not self.refine_beta
        return SmileModel(normal, self.formula, free)

    def normal_shift(self, lowest_strike: float) -> float:
        """The shift that was set, or else whole percents: three or more, to clear every strike."""
        if self.shift is not None:
            return self.shift
        if self.beta == 0 and not self.refine_beta:
            return 0.0
        return max(
            _DEFAULT_SHIFT, float(np.ceil(100 * (_ROOM_BELOW_STRIKES - lowest_strike))) / 100
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class VolQuoteArrays:
    """How to read each of a surface's quotes."""

    strike: Array
    relative: Array
    lognormal: Array
    shift: Array
    premium_sign: Array
    """+1 for the premium of a call, -1 for that of a put, and 0 for a vol."""
    has_normal: bool = field(metadata={"static": True})
    has_lognormal: bool = field(metadata={"static": True})

    @staticmethod
    def of(quotes: VolQuotes) -> VolQuoteArrays:
        sign = np.where(quotes.instrument == "floor", -1.0, 1.0) * (quotes.vol_type == "premium")
        arrays: tuple[Array, Array, Array, Array, Array] = jax.device_put(
            (quotes.strike, quotes.relative, quotes.lognormal, quotes.shift, sign)
        )
        return VolQuoteArrays(*arrays, not quotes.lognormal.all(), bool(quotes.lognormal.any()))

    def take(self, rows: Array) -> VolQuoteArrays:
        return jax.tree.map(lambda column: take(column, rows), self)

    def strikes(self, forward: Array) -> Array:
        return self.strike + jnp.where(self.relative, forward, 0.0)

    def time_value(self, vol: Array, forward: Array, strike: Array, time: Array) -> Array:
        """The undiscounted price of the out-of-the-money option, at a vol of the quote's type."""
        sign, price = outer_sign(forward, strike), jnp.zeros(())
        if self.has_normal:
            price = bachelier_price(forward, strike, time, vol, sign)
        if self.has_lognormal:
            black = black_price(forward, strike, time, vol, sign, self.shift)
            price = jnp.where(self.lognormal, black, price)
        return price

    def intrinsic(self, forward: Array, strike: Array) -> Array:
        """What a premium holds beyond time value. Its slope at the money matches `outer_sign`."""
        inner = self.premium_sign == -outer_sign(forward, strike)
        return jnp.where(inner, self.premium_sign * (forward - strike), 0.0)


class SurfaceSolution(NamedTuple):
    surface: Any
    problem: Any
    """The same problem, starting from this solution."""
    used: Array
    """For each quote, as are the rest: whether it is within the model's reach."""
    converged: Array
    on_bound: Array
    contained: bool = False
    """What did not converge blocks only the options that read it, so the rest can be used."""


class Problem(Protocol):
    """A pytree that builds a surface or a model, differentiably, on what the market has so far."""

    def solve(self, market: MarketState, quotes: Array, /) -> SurfaceSolution: ...


class SurfaceProblem(Problem, Protocol):
    """One that has quotes of its own."""

    def model_quotes(self, surface: Any, curves: MarketState) -> tuple[Array, Array]:
        """Each quote as the surface gives it, and its strike."""

    def nodes(self, curves: MarketState) -> Options:
        """An option at each node. Its strike means nothing."""

    def blocking(self, surface: Any, failed: Array | Bools) -> Any:
        """The surface as it is blocked if just the smiles of the `failed` quotes were not found."""
