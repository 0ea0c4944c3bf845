"""From a table of vol quotes to surfaces, and from a poor fit to the quotes behind it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jax import Array

from jrates.arrays import Bools, Floats, Ints
from jrates.calibration.caps.setup import set_up_caps
from jrates.calibration.smiles.surface_setup import SurfaceSetup
from jrates.calibration.smiles.vol_quotes import (
    Problem,
    SurfaceProblem,
    SurfaceSolution,
    VolSettings,
)
from jrates.calibration.swaptions.setup import set_up_cube
from jrates.errors import CalibrationError, Faults, InputError, some, warn
from jrates.market.state import MarketState
from jrates.market.surface import Surface
from jrates.pricing.core.market_stage import MarketStage
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.doubts import ANNUAL_CAPLETS, has_annual_caplets
from jrates.quotes.vols import VolQuotes

_POOR_FIT = 0.05
"""A quote that is missed by more than this share of itself is warned of."""
NO_SMILE = "no vols were found; check the quotes there, and that the forward is above the shift"


class SurfaceFit(NamedTuple):
    """A solved surface. The arrays are for each of its quotes."""

    surface: Surface
    problem: SurfaceProblem
    used: Bools
    on_bound: Bools
    model: Floats
    strike: Floats
    converged: Bools

    @property
    def blocked(self) -> Bools:
        """For each node, or for all at once: whether it needs a smile that was not found."""
        blocked = getattr(self.surface, "blocked", None)
        return np.zeros(1, bool) if blocked is None else np.ravel(blocked) > 0


class FailedSmile(NamedTuple):
    surface: str
    quotes: Bools
    """Which of the surface's quotes are this smile's."""
    label: str


class DerivedFit(NamedTuple):
    """What was built on other surfaces, and its problem, starting from that solution."""

    surface: Any
    problem: Problem


class Builder(Protocol):
    def build(self, market: MarketState, near: Any, /) -> DerivedFit:
        """On a market with the surfaces that it needs. `near` is an earlier result's problem."""


def _solve(
    problem: SurfaceProblem, curves: MarketState, quotes: Array
) -> tuple[SurfaceSolution, tuple[Array, Array]]:
    solved = problem.solve(curves, quotes)
    return solved, problem.model_quotes(solved.surface, curves)


@dataclass(frozen=True, eq=False)
class VolSetup:
    quotes: VolQuotes
    surfaces: dict[str, SurfaceSetup]
    rows: dict[str, Ints]
    """The quotes of each surface."""
    builders: Mapping[str, Callable[[], Builder]] = field(default_factory=dict)
    """The builder of each of `ReferenceData.dependencies`, set up only when first called."""

    def rows_of(self, surfaces: Sequence[str]) -> Ints:
        return np.unique(
            np.concatenate([np.empty(0, int), *(self.rows[s] for s in surfaces if s in self.rows)])
        )

    def calibrate(
        self, name: str, stage: MarketStage, curves: MarketState, values: Floats
    ) -> SurfaceFit:
        """Solve one surface, and warn of the quotes that it leaves out or misses, and of the
        smiles that it does not find.

        Raises:
            CalibrationError: naming a quote of a smile that did not converge, if that leaves no
                part of the surface to use.
        """
        rows, setup = self.rows[name], self.surfaces[name]
        quotes, faults = values[rows], self.quotes.trades.faults().take(rows)
        solved, found = stage.value(curves, quotes)
        model, strike, used, converged, on_bound, contained = jax.device_get((*found, *solved[2:]))
        ours = self.quotes[rows]
        faults.add(
            ours.lognormal & ours.at_the_money & (strike + ours.shift <= 0),
            "a lognormal vol needs a forward above minus its shift; give a shifted or a normal vol",
        )
        faults.raise_if_any()
        fit = SurfaceFit(solved.surface, solved.problem, used, on_bound, model, strike, converged)
        if not converged.all() and (not contained or fit.blocked.all()):
            raise self.failure(rows[~converged])
        if failed := [smile.label for smile in self.failed_smiles(name, fit)]:
            warn(f"{some(failed)}: {NO_SMILE}. Only trades that need no such smile can be valued")

        reach = "it admits no positive caplet vol, so it is left out"
        if setup.instrument == "swaption":
            reach = "it is beyond the model's reach (a strike below the shift?), so it is left out"
        missed = ~(np.abs(model - quotes) <= _POOR_FIT * np.abs(quotes))
        usable = ~np.broadcast_to(fit.blocked, len(setup.nodes))[setup.node_of_quote]
        faults.warn(usable & ~used, reach)
        faults.warn(
            usable & used & missed, lambda i: f"the fit gives {model[i]:.4g} for {quotes[i]:.4g}"
        )
        return fit

    def failed_smiles(self, name: str, fit: SurfaceFit) -> list[FailedSmile]:
        """Each is labelled with its node and the place of its first quote."""
        setup, found = self.surfaces[name], []
        for node in np.unique(setup.node_of_quote[~fit.converged]):
            quotes = setup.node_of_quote == node
            first = self.quotes.trades.faults().at(self.rows[name][quotes][0], "")
            place = f"{first.source}, from row {first.row}"
            label = f"the {'x'.join(filter(None, setup.nodes[node]))} smile of {name} ({place})"
            found.append(FailedSmile(name, quotes, label))
        return found

    def question_caplets(self, name: str, reference: ReferenceData) -> None:
        """Warn if a surface's caps are taken as annual only because nothing says otherwise."""
        setup, trades = self.surfaces[name], self.quotes.trades
        index, batch = reference.catalogue.index(setup.index), trades.batch[self.rows[name][0]]
        if setup.instrument == "cap" and has_annual_caplets(index, trades.batch_keys[batch]):
            warn(f"{trades.source}: {ANNUAL_CAPLETS.format(index=index.name)}")

    def failure(self, rows: Ints) -> CalibrationError:
        cause = (
            "no vols were found for its expiry and tenor; check their quotes, and that the "
            "forward is above the shift"
        )
        return CalibrationError(str(self.quotes.trades.faults().at(rows[0], cause)))


def solving_stage(name: str, problem: SurfaceProblem, reference: ReferenceData) -> MarketStage:
    """Return the stage that solves a quoted surface, for `VolSetup.calibrate`."""
    return MarketStage(_solve, problem, what=f"the calibration of {name}", reference=reference)


def surface_stage(name: str, problem: Problem, reference: ReferenceData) -> MarketStage:
    """Return the stage that gives just a surface or a model, to be differentiated."""
    what, needs = f"the calibration of {name}", reference.dependencies.get(name, ())
    return MarketStage(_surface, problem, what=what, reference=reference, surfaces=needs)


def _surface(problem: Problem, market: MarketState, quotes: Array) -> Any:
    return problem.solve(market, quotes).surface


def surface_rows(quotes: VolQuotes) -> dict[str, Ints]:
    """The quotes of each surface, by its name."""
    names = quotes.surface
    return {name: np.flatnonzero(names == name) for name in dict.fromkeys(names)}


def set_up_surface(
    quotes: VolQuotes, reference: ReferenceData, settings: VolSettings, level: float, faults: Faults
) -> SurfaceSetup | None:
    set_up = set_up_cube if quotes.instrument[0] == "swaption" else set_up_caps
    return set_up(quotes, reference, settings, level, faults)


def set_up_vols(
    quotes: VolQuotes,
    reference: ReferenceData,
    settings: Callable[[str], VolSettings],
    level: Callable[[str], float],
    faults: Faults,
) -> VolSetup:
    """`settings` are by index, and `level` gives the lowest quote of a curve.

    Raises:
        InputError: listing the faults found here, with those that `faults` held already.
    """
    reference, clean = replace(reference, calibrating=True), faults.clean()
    surfaces, by_surface = {}, surface_rows(quotes)
    for name, rows in by_surface.items():
        if not len(rows := rows[clean[rows]]):
            continue
        ours, index = quotes[rows], quotes.index[rows[0]]
        try:
            curve = reference.forecast_curve(reference.catalogue.index(index))
            setup = set_up_surface(
                ours, reference, settings(index), level(curve), faults.take(rows)
            )
        except InputError as error:
            faults.add_at(rows[0], f"{name} vols: {error}")
        else:
            if setup is not None:
                surfaces[name] = setup
    faults.raise_if_any()
    return VolSetup(quotes, surfaces, by_surface)
