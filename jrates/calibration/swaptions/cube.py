"""From swaption quotes to a cube."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
from jax import Array

from jrates.arrays import Bools
from jrates.calibration.smiles.sabr_fit import (
    FitOptions,
    SmileQuotes,
    fit_smiles,
    in_reach,
    or_stand_in,
    stand_in_vol,
)
from jrates.calibration.smiles.vol_quotes import SurfaceSolution, VolQuoteArrays
from jrates.calibration.swaptions.joint_fit import Roughness, smooth
from jrates.market.cube import SwaptionCube
from jrates.market.state import MarketState
from jrates.market.surface import Options
from jrates.models.smile.smile import Smile, SmileModel
from jrates.models.vanilla.implied import bachelier_implied_vol, black_implied_vol, outer_sign
from jrates.numerics.programs.indexing import take
from jrates.pricing.payoffs.swaptions import SwaptionPricer


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SmileNodes:
    """The nodes that have quotes away from the money."""

    node: Array
    quotes: Array
    """A padded row of quotes for each node; `given` marks the real ones."""
    given: Array
    nearest: Array
    """The quote that is nearest to the money."""
    pinned: Array
    start: Smile
    lend: Array
    """The weights with which every node takes its shape from these."""
    options: FitOptions
    roughness: Roughness | None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CubeProblem:
    """Nodes are numbered along tenors, then expiries."""

    swaps: SwaptionPricer
    times: Array
    lengths: Array
    shift: Array
    node: Array
    """Of each quote."""
    quoting: VolQuoteArrays
    atm_quote: Array
    """Of each node that has one."""
    fill: Array
    """The weights with which every node takes its ATM vol from those with quotes."""
    smiles: SmileNodes | None
    model: SmileModel
    convert: bool = field(metadata={"static": True})
    """The quotes are of mixed types, and are fitted as normal vols."""
    interpolation: str = field(metadata={"static": True})

    def solve(self, curves: MarketState, quotes: Array) -> SurfaceSolution:
        forwards, (forward, strike, time, annuity) = self._underlying(curves)
        vols = quotes
        if self.convert:
            premium = quotes / annuity - self.quoting.intrinsic(forward, strike)
            value = self.quoting.time_value(quotes, forward, strike, time)
            value = jnp.where(self.quoting.premium_sign == 0, value, premium)
            vols = bachelier_implied_vol(value, forward, strike, time, outer_sign(forward, strike))

        atm, zero = take(vols, self.atm_quote), jnp.zeros_like(self.shift)
        shape, problem = (zero, zero, zero), self
        used = vols > 0
        converged = jnp.ones(atm.shape, bool)
        on_bound = jnp.zeros(atm.shape, bool)
        if (nodes := self.smiles) is not None:
            data = SmileQuotes(
                forward=take(forward, nodes.nearest),
                time=take(time, nodes.nearest),
                strikes=take(strike, nodes.quotes),
                vols=take(vols, nodes.quotes),
                given=nodes.given,
                atm=take(vols, nodes.nearest),
                pinned=nodes.pinned,
            )
            fit = fit_smiles(self.model, nodes.options, data, nodes.start)
            if nodes.roughness is not None:
                fit = smooth(self.model, nodes.options, data, fit, nodes.roughness)
                sound = in_reach(self.model, data, nodes.start)
                fit = fit._replace(converged=fit.converged & sound)
            found = or_stand_in(self.model, fit, nodes.start)
            quoted = nodes.pinned & ~fit.converged
            atm = atm.at[nodes.node].set(jnp.where(quoted, data.atm, found.atm))
            shape = tuple((nodes.lend @ jnp.stack(found[1:4], axis=1)).T)
            used &= self.model.unbounded or strike + take(self.shift, self.node) > 0
            converged = converged.at[nodes.node].set(fit.converged)
            on_bound = on_bound.at[nodes.node].set(fit.on_bound)
            start = jax.lax.stop_gradient(found._replace(beta=nodes.start.beta))
            problem = replace(self, smiles=replace(nodes, start=start))

        positive = atm > 0
        atm = jnp.where(positive, atm, stand_in_vol(self.model))
        smiles, forwards = jax.tree.map(
            lambda x: x.reshape(self.times.size, self.lengths.size),
            (Smile(self.fill @ atm, *shape, self.shift), forwards),
        )
        cube = SwaptionCube(
            self.times, self.lengths, smiles, forwards, self.model, self.interpolation
        )
        converged = take(converged & positive, self.node)
        cube = self.blocking(cube, ~converged, ~positive)
        separate = self.smiles is None or self.smiles.roughness is None
        return SurfaceSolution(cube, problem, used, converged, take(on_bound, self.node), separate)

    def blocking(
        self, surface: SwaptionCube, failed: Array | Bools, no_atm: Array | bool = False
    ) -> SwaptionCube:
        """A failed node blocks itself, and the nodes that borrow its shape or an ATM vol that it
        lacks. A spline reaches far, so under one the lack of an ATM vol blocks every node."""
        blocked = lost = jnp.zeros_like(self.shift).at[self.node].max(failed * 1.0)
        if (nodes := self.smiles) is not None:
            lost *= jnp.ones_like(lost).at[nodes.node].set(1.0 - nodes.pinned) + no_atm
            blocked += nodes.lend @ take(blocked, nodes.node)
        blocked += self.fill @ lost if self.interpolation == "linear" else lost.sum()
        return replace(surface, blocked=blocked.reshape(surface.forwards.shape))

    def model_quotes(self, surface: SwaptionCube, curves: MarketState) -> tuple[Array, Array]:
        _, (forward, strike, time, annuity) = self._underlying(curves)
        smile = jax.tree.map(lambda x: take(x.ravel(), self.node), surface.smiles)
        vol = surface.model.vol(smile, forward, strike, time)
        if surface.blocked is not None:
            vol = jnp.where(take(surface.blocked.ravel(), self.node) > 0, jnp.nan, vol)
        if not self.convert:
            return vol, strike
        sign, quoting = outer_sign(forward, strike), self.quoting
        value = surface.model.price_at(vol, forward, strike, time, sign, smile.shift)
        black = black_implied_vol(value, forward, strike, time, sign, quoting.shift)
        premium = annuity * (value + quoting.intrinsic(forward, strike))
        vol = jnp.where(quoting.lognormal, black, vol)
        return jnp.where(quoting.premium_sign == 0, vol, premium), strike

    def nodes(self, curves: MarketState) -> Options:
        return jax.tree.map(lambda x: x[: self.shift.size], self.swaps.options(curves)[0])

    def _underlying(self, curves: MarketState) -> tuple[Array, tuple[Array, ...]]:
        """Each node's forward; and each quote's forward, strike, time and annuity."""
        options, annuity = self.swaps.options(curves)
        forward, time, annuity = (
            take(x, self.node) for x in (options.forward, options.time, annuity)
        )
        per_quote = forward, self.quoting.strikes(forward), time, annuity
        return options.forward[: self.shift.size], per_quote
