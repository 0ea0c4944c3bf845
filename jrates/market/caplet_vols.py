"""Caplet vols, by expiry and strike."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from jrates.market.surface import Options, SabrNodes
from jrates.models.smile.smile import Smile, SmileModel
from jrates.numerics.interpolation.piecewise import Piecewise
from jrates.numerics.interpolation.splines import SPLINES, flat_outside
from jrates.numerics.programs.indexing import take


@dataclass(frozen=True, eq=False)
class CapletVols(ABC):
    model: SmileModel
    shift: Array
    """Of lognormal vols."""

    @abstractmethod
    def vol(self, options: Options) -> Array: ...

    @abstractmethod
    def sampled(self, expiries: Array) -> SteppedCapletVols:
        """The smiles at these expiries, as one step each."""

    def remodelled(self, model: SmileModel, smiles: Smile | None = None) -> Self:
        return replace(self, model=model)

    def price(self, options: Options, sign: Array) -> Array:
        vol, zero = self.vol(options), jnp.zeros(())
        smile = Smile(vol, zero, zero, zero, self.shift)
        flat = SmileModel(self.model.normal)
        return flat.price(smile, options.forward, options.strike, options.time, sign)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class SteppedCapletVols(CapletVols):
    """One smile for all the caplets from one quoted maturity to the next.

    Each is a function of strike or, with `sabr`, a SABR smile plus a function of strike.
    """

    expiries: Array
    """The last of each step."""
    by_strike: Piecewise
    sabr: SabrNodes | None = None
    blocked: Array | None = None
    """Positive from the first step whose smile was not found. Vols there are NaN."""

    def remodelled(self, model: SmileModel, smiles: Smile | None = None) -> Self:
        sabr = self.sabr and self.sabr._replace(smiles=smiles or self.sabr.smiles)
        return replace(self, model=model, sabr=sabr)

    def sampled(self, expiries: Array) -> SteppedCapletVols:
        step = self.step_of(expiries)
        steps = self.by_strike, self.sabr, self.blocked
        by_strike, sabr, blocked = jax.tree.map(lambda x: take(x, step), steps)
        return replace(self, expiries=expiries, by_strike=by_strike, sabr=sabr, blocked=blocked)

    def carried(self, expiries: Array, move: Array, ratio: Array) -> SteppedCapletVols:
        """Each step's smile about a forward that is higher by `move`, with its ATM vol multiplied
        by `ratio`. SABR keeps beta, rho and nu, and alpha is solved again."""
        starts, coefficients = self.by_strike
        scaled = tuple(c * ratio[:, None] for c in coefficients)
        sabr = self.sabr
        if sabr is not None:
            smiles = sabr.smiles._replace(atm=sabr.smiles.atm * ratio)
            sabr = SabrNodes(smiles, sabr.forwards + move, sabr.times)
        by_strike = Piecewise(starts + move[:, None], scaled)
        return replace(self, expiries=expiries, by_strike=by_strike, sabr=sabr)

    def step_of(self, expiry: Array) -> Array:
        return jnp.sum(expiry[..., None] > self.expiries[:-1], axis=-1, dtype=jnp.int32)

    def vol(self, options: Options) -> Array:
        move = options.forward - jax.lax.stop_gradient(options.forward)
        follows = self.model.dynamics in ("sabr", "bartlett")
        return self.step_vol(
            self.step_of(options.expiry), options.strike, move if follows else None
        )

    def step_vol(self, step: Array, strike: Array, move: Array | None = None) -> Array:
        """The vol at a strike. `move` is a change in the forward for the smile to follow."""
        vol = self.by_strike.on_rows(step, strike)
        if self.sabr is None:
            return vol
        if self.blocked is not None:
            vol += jnp.where(take(self.blocked, step) > 0, jnp.nan, 0.0)
        smiles, forwards, times = self.sabr
        fitted = replace(self.model, dynamics="recalibrated").sabr(smiles, forwards, times)
        sabr, forward, time = jax.tree.map(lambda a: take(a, step), (fitted, forwards, times))
        if move is not None:
            forward = forward + move
            sabr = self.model.moved(sabr, forward)
        return vol + self.model.expansion(sabr, forward, strike, time)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class AbcdCapletVols(CapletVols):
    """`(a + b T) exp(-c T) + d` in the expiry `T` at each of `strikes`, interpolated between."""

    strikes: Array
    abcd: Array
    interpolation: str = field(metadata={"static": True})

    @property
    def sabr(self) -> None:
        return None

    def vol(self, options: Options) -> Array:
        return self.at(options.expiry, options.strike)

    def sampled(self, expiries: Array) -> SteppedCapletVols:
        smile = partial(flat_outside, SPLINES[self.interpolation], self.strikes)
        by_strike = jax.vmap(smile)(self.at(expiries[:, None], self.strikes))
        return SteppedCapletVols(self.model, self.shift, expiries, by_strike)

    def at(self, expiry: Array, strike: Array) -> Array:
        """The scheme interpolates each strike's weight, so the vol is linear in the columns."""
        spline = SPLINES[self.interpolation]
        weights = jax.vmap(
            lambda unit: flat_outside(spline, self.strikes, unit)(strike), out_axes=-1
        )
        (a, b, c, d), t = self.abcd.T, expiry[..., None]
        columns = (a + b * t) * jnp.exp(-c * t) + d
        return jnp.sum(weights(jnp.eye(self.strikes.size)) * columns, axis=-1)
