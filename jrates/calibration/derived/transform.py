"""The vols of one index, read off those of another tenor."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jrates.calibration.smiles.vol_quotes import SurfaceProblem, SurfaceSolution
from jrates.market.caplet_vols import CapletVols, SteppedCapletVols
from jrates.market.cube import SwaptionCube
from jrates.market.state import MarketState
from jrates.market.surface import Derived, Options
from jrates.models.smile.compounded_vols import Nesting, atm_black_vol, atm_normal_vol
from jrates.numerics.programs.indexing import take
from jrates.numerics.programs.program import program
from jrates.numerics.solvers.implicit import implicit_root
from jrates.numerics.solvers.least_squares import Optimum, least_squares
from jrates.numerics.solvers.newton import newton
from jrates.pricing.core.curve_dates import CurveDates

METHODS = ("normal", "single_curve", "displaced")
SHAPES = ("constant", "abcd")

_TOLERANCE = 1e-10
_ABCD_PRIOR, _ABCD_PULL = (0.0, 0.0, 0.5, 1.0), 1e-2
_ABCD_STEPS = 1000
_ABCD_BOUNDS = (-20.0, -20.0, 0.01, 1e-3), (20.0, 20.0, 5.0, 20.0)


class Transform(Derived):
    """It has no quotes of its own, so as a problem it is its own solution."""

    def solve(self, market: MarketState, quotes: Array) -> SurfaceSolution:
        everywhere = jnp.ones(quotes.shape, bool)
        return SurfaceSolution(self, self, everywhere, everywhere, ~everywhere)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CubeTransform(Transform):
    """Swaps on two tenors differ by a known spread, so an ATM swaption has the same price on
    both. That is equal normal vol, and it is what the way through the OIS curve comes to."""

    source_nodes: SurfaceProblem
    nodes: SurfaceProblem
    source: str = field(metadata={"static": True})
    method: str = field(metadata={"static": True})

    def on(self, market: MarketState) -> SwaptionCube:
        cube: SwaptionCube = market.surface(self.source)
        before, after = (
            problem.nodes(market).forward.reshape(cube.forwards.shape)
            for problem in (self.source_nodes, self.nodes)
        )
        atm, shift, time = cube.smiles.atm, cube.smiles.shift, cube.times[:, None]
        if not cube.model.normal and self.method == "single_curve":
            atm *= (before + shift) / (after + shift)
        elif not cube.model.normal:
            atm = atm_black_vol(atm_normal_vol(atm, before + shift, time), after + shift, time)
        return replace(cube, smiles=cube.smiles._replace(atm=atm), forwards=after)


class CapletPeriods(NamedTuple):
    """Every period of a long cap."""

    own: Array
    """The places among the transform's `dates` of each start and end on the index's curve."""
    through: Array
    """The like places on the curve on whose forwards its vols are split or joined."""
    fraction: Array
    expiry: Array
    time: Array
    step: Array
    """A row for each quoted maturity: one for the periods that it adds to the one before."""
    counts: Array
    """One for a period that a quoted cap has, and next to nothing for a first that it omits."""

    def forwards(self, logs: Array, places: Array) -> Array:
        """Return each period's simple rate, from the places, `[2, n]`, of its start and end."""
        start, end = take(logs, places)
        return jnp.expm1(start - end) / self.fraction

    def step_means(self, values: Array) -> Array:
        return self.step @ (self.counts * values) / (self.step @ self.counts)

    def vegas(self, vols: Array | float = 1.0) -> Array:
        """Each step's ATM vega times its normal vols, but for a common factor."""
        return self.step @ (self.counts * self.fraction * jnp.sqrt(self.time) * vols)


class _Strip(NamedTuple):
    """One index's periods in a market."""

    periods: CapletPeriods
    forwards: Array
    through: Array
    """The forwards on which its vols are split or joined."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CapTransform(Transform):
    """The target's ATM vols take the source's shape, or an abcd fit to it, and are scaled from each
    quoted maturity to the next until the two agree. That test is the same in both directions, so a
    round trip comes home. Each smile is then carried to its new forward.

    Attributes:
        periods: of the source and of the target. One of them nests in the other.
        reads: for each target period, the source periods that it stands for, as weights.
        early: the target periods within the source's first, of which its quotes say nothing.
        early_scale: multiplies their vols.
        dates: the look-ups of the curves.
    """

    periods: tuple[CapletPeriods, CapletPeriods]
    nesting: Nesting
    reads: Array
    early: Array
    correlation: Array
    early_scale: Array
    dates: CurveDates
    source: str = field(metadata={"static": True})
    to_short: bool = field(metadata={"static": True})
    method: str = field(metadata={"static": True})
    shape: str = field(metadata={"static": True})

    def on(self, market: MarketState) -> SteppedCapletVols:
        surface: CapletVols = market.surface(self.source)
        (source, target), logs = self.periods, self.dates.logs(market)
        old, new = (
            _Strip(each, each.forwards(logs, each.own), each.forwards(logs, each.through))
            for each in self.periods
        )
        at = old.forwards
        given = surface.vol(Options(at, at, source.expiry, source.time, 0 * at))
        shape = read = self.reads @ given
        if self.shape == "abcd":
            shape = given.mean() * _abcd(_fitted_abcd(source.expiry, given), target.expiry)

        def normal(vols: Array, strip: _Strip, shift: Array) -> Array:
            level, time = strip.forwards + shift, strip.periods.time
            return vols if surface.model.normal else atm_normal_vol(vols, level, time)

        def excess(log_scale: Array, args: tuple[Any, ...]) -> Array:
            own, old, given, new, shape, shift = args
            vols = normal(shape * jnp.exp(log_scale @ new.periods.step), new, shift)
            return own._excess(old, normal(given, old, shift), new, vols, shift)

        args = self, old, given, new, shape, surface.shift
        log_scale, residuals, _ = newton(
            partial(excess, args=jax.lax.stop_gradient(args)),
            jnp.zeros(len(target.step)),
            target=1e-15,
            tolerance=_TOLERANCE,
        )
        scale = jnp.exp(implicit_root(excess, log_scale, args))
        scale *= jnp.where(abs(residuals) < _TOLERANCE, 1.0, jnp.nan)
        ratio = shape / read * (scale @ target.step) * jnp.where(self.early, self.early_scale, 1.0)
        move = target.step_means(new.forwards - self.reads @ at) @ target.step
        return surface.sampled(self.reads @ source.expiry).carried(target.expiry, move, ratio)

    def _excess(self, old: _Strip, given: Array, new: _Strip, vols: Array, shift: Array) -> Array:
        """For each step, the logarithm of the target's normal vols over what the source implies."""
        if self.method == "normal":
            flat = jnp.cumsum(old.periods.vegas(given)) / jnp.cumsum(old.periods.vegas())
            wanted = jnp.diff(flat * jnp.cumsum(new.periods.vegas()), prepend=0)
            return jnp.log(new.periods.vegas(vols) / wanted)
        if self.to_short:
            return old.periods.step_means(jnp.log(self._joined(new, vols, old, shift) / given))
        return new.periods.step_means(jnp.log(vols / self._joined(old, given, new, shift)))

    def _joined(self, short: _Strip, vols: Array, long: _Strip, shift: Array) -> Array:
        """The normal vols of the long rates, from those of the short."""
        weights = self.nesting.elasticities(short.through, long.through, shift)
        black = atm_black_vol(vols, short.through + shift, short.periods.time)
        black = self.nesting.long_vols(weights * black, self.correlation)
        return atm_normal_vol(black, long.through + shift, long.periods.time)


def _abcd(x: Array, time: Array) -> Array:
    return (x[0] + x[1] * time) * jnp.exp(-x[2] * time) + x[3]


def _abcd_errors(x: Array, args: tuple[Array, Array]) -> Array:
    pull = _ABCD_PULL * (x - jnp.array(_ABCD_PRIOR))
    return jnp.append(_abcd(x, args[0]) / args[1] - 1, pull)


def _fitted_abcd(times: Array, vols: Array) -> Array:
    start, low, high = map(jnp.array, (_ABCD_PRIOR, *_ABCD_BOUNDS))
    best = least_squares(_abcd_errors, (times, vols / vols.mean()), start, low, high, _ABCD_STEPS)
    return jnp.where(best.converged, best.x, jnp.nan)


class CapTargets(NamedTuple):
    """Quotes on the target index for a transformation to meet. Those of no weight are ignored."""

    problem: SurfaceProblem
    quotes: Array
    weights: Array


@program("the fit of a tenor transformation")
def fit_to_quotes(
    transform: CapTransform, market: MarketState, targets: CapTargets, low: Array, high: Array
) -> tuple[CapTransform, Optimum]:
    """Choose the correlation and `early_scale`, within bounds, for the least relative errors."""
    start = jnp.clip(jnp.stack([transform.correlation, transform.early_scale]), low, high)
    best = least_squares(_quote_errors, (transform, market, targets), start, low, high)
    return replace(transform, correlation=best.x[0], early_scale=best.x[1]), best


def _quote_errors(x: Array, args: tuple[CapTransform, MarketState, Any]) -> Array:
    transform, market, (problem, quotes, weights) = args
    surface = replace(transform, correlation=x[0], early_scale=x[1]).on(market)
    return weights * (problem.model_quotes(surface, market)[0] / quotes - 1)
