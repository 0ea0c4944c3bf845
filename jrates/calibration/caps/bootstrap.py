"""Stripping caplet vols one quoted maturity at a time.

Each quote sets the vol, at its own strike, of the caplets that its cap adds to the one before.
Earlier caplets are read off the earlier steps at that strike, which is how ATM quotes join in.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jrates.arrays import Bools
from jrates.calibration.caps.quoted_caps import LOG_VOL_RANGE, NO_VALUE, CapQuotes, Caps, vol_for
from jrates.calibration.smiles.sabr_fit import FitOptions, SmileQuotes, fit_smile, or_stand_in
from jrates.calibration.smiles.vol_quotes import SurfaceSolution
from jrates.market.caplet_vols import SteppedCapletVols
from jrates.market.state import MarketState
from jrates.market.surface import STAND_IN_FORWARD, Options, SabrNodes
from jrates.models.smile.smile import Smile, SmileModel
from jrates.numerics.interpolation.splines import SPLINES, flat_outside
from jrates.numerics.programs.indexing import take

_SPARE_KNOT_GAP = 0.01
_TIE_BREAK = 1e-14


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CapBootstrap:
    """With `sabr`, a step is a SABR smile plus its interpolated errors, so quotes still reprice."""

    caps: CapQuotes
    quotes: Array
    """A padded row of quotes for each maturity; `given` marks the real ones."""
    given: Array
    expiries: Array
    shift: Array
    model: SmileModel
    sabr: Smile | None
    options: FitOptions
    interpolation: str = field(metadata={"static": True})

    def solve(self, curves: MarketState, quotes: Array) -> SurfaceSolution:
        caps = self.caps.caps(curves)
        values = self.caps.values(caps, quotes)
        rows = jax.tree.map(lambda x: take(x, self.quotes), (caps, values))
        steps = jnp.arange(len(self.expiries)), rows[0], rows[1], self.given
        surface, outcome = jax.lax.scan(self._add_step, self._unset(), steps)

        place = jnp.where(self.given, self.quotes, len(quotes))
        used = jnp.zeros(len(quotes), bool).at[place].set(outcome[0], mode="drop")
        converged, on_bound = (take(x, self.caps.maturity) for x in outcome[1:])
        return SurfaceSolution(
            self.blocking(surface, ~converged), self, used, converged, on_bound, True
        )

    def blocking(self, surface: SteppedCapletVols, failed: Array | Bools) -> SteppedCapletVols:
        """Each step is stripped from those before it, so one that fails blocks all that follow."""
        if self.sabr is None:
            return surface
        steps = jnp.zeros_like(self.expiries).at[self.caps.maturity].max(failed * 1.0)
        return replace(surface, blocked=jnp.cumsum(steps))

    def model_quotes(self, surface: SteppedCapletVols, curves: MarketState) -> tuple[Array, Array]:
        return self.caps.model_quotes(surface, curves)

    def nodes(self, curves: MarketState) -> Options:
        return self.caps.nodes(curves)

    @property
    def _usual_vol(self) -> float:
        return 0.01 if self.model.normal else 0.3

    def _unset(self) -> SteppedCapletVols:
        """A surface of the right shape, for the steps to be written into."""
        steps, strikes = self.quotes.shape
        one, knots = jnp.ones(steps), jnp.arange(strikes, dtype=float)
        row = flat_outside(SPLINES[self.interpolation], knots, jnp.full(strikes, self._usual_vol))
        by_strike = jax.tree.map(lambda x: jnp.tile(x, (steps, 1)), row)
        sabr = None
        if self.sabr is not None:
            sabr = SabrNodes(jax.tree.map(lambda x: x * one, self.sabr), one, one)
        return SteppedCapletVols(self.model, self.shift, self.expiries, by_strike, sabr)

    def _add_step(
        self, surface: SteppedCapletVols, inputs: tuple[Array, Caps, Array, Array]
    ) -> tuple[SteppedCapletVols, tuple[Array, ...]]:
        step, caps, values, given = inputs
        strikes, of_caplet = caps.strike[:, 0], surface.step_of(caps.expiry[0])
        steps = jnp.arange(len(self.expiries))
        known = surface.step_vol(*jnp.broadcast_arrays(steps[None], caps.strike))
        earlier = caps.value(self.model, known[:, of_caplet], self.shift)
        left = values - jnp.sum(jnp.where(of_caplet < step, earlier, 0.0), axis=1)
        new = caps._replace(annuity=jnp.where(of_caplet == step, caps.annuity, 0.0))
        before = known[:, jnp.maximum(step - 1, 0)]
        vols, used = self._vols_for(new, left, given & (left > 1e-12 * values), before)

        converged, on_bound, rows = jnp.array(True), jnp.array(False), None
        if self.sabr is not None:
            weights = new.annuity[0] / new.annuity[0].sum()
            forward, time = weights @ new.forward[0], weights @ new.time[0]
            nearest = jnp.argmin(jnp.where(used, jnp.abs(strikes - forward), jnp.inf))
            data = SmileQuotes(forward, time, strikes, vols, used, vols[nearest], jnp.array(False))
            fit = fit_smile(self.model, self.options, data, self.sabr)
            smile, (converged, on_bound) = or_stand_in(self.model, fit, self.sabr), fit[2:]
            forward = jnp.where(converged, forward, STAND_IN_FORWARD)
            vols -= self.model.vol(smile, forward, strikes, time)
            rows = SabrNodes(smile, forward, time)

        written = jax.tree.map(
            lambda table, row: table.at[step].set(row),
            (surface.by_strike, surface.sabr),
            (self._through(strikes, vols, used | ~used.any()), rows),
        )
        return replace(surface, by_strike=written[0], sabr=written[1]), (used, converged, on_bound)

    def _vols_for(
        self, new: Caps, values: Array, given: Array, otherwise: Array
    ) -> tuple[Array, Array]:
        """The vol that gives each row of caplets its value, and where there is one."""

        def value_at(vol: Array, cap: Caps, shift: Array) -> Array:
            return cap.value(self.model, vol, shift).sum()

        most = jax.vmap(value_at, (None, 0, None))(jnp.exp(LOG_VOL_RANGE[1]), new, self.shift)
        used = given & (values > NO_VALUE) & (values < most)
        # A quote that is left out solves an at-the-money stand-in, so that no derivative is NaN.
        safe = new._replace(strike=jnp.where(used[:, None], new.strike, new.forward[:, -1:]))
        values = jnp.where(used, values, 1e-4 * new.annuity.sum(axis=1))
        start = jnp.full_like(values, self._usual_vol)
        vols = jax.vmap(lambda v, s, cap: vol_for(value_at, v, s, (cap, self.shift)))(
            values, start, safe
        )
        return jnp.where(used, vols, otherwise), used

    def _through(self, strikes: Array, values: Array, used: Array) -> Any:
        """The function of strike through the used points. Spare knots carry on flat above them."""
        order = jnp.argsort(jnp.where(used, strikes, jnp.inf))
        place = jnp.arange(len(order))
        real = jnp.minimum(place, used.sum() - 1)
        knots = strikes[order[real]] + (place - real) * _SPARE_KNOT_GAP + place * _TIE_BREAK
        return flat_outside(SPLINES[self.interpolation], knots, values[order[real]])
