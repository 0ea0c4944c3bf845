"""From a table of quotes to the system that is solved, and from a failed solve to its cause."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import jax
import numpy as np

from jrates.arrays import Bools, Dates, Floats, Ints, Texts
from jrates.calibration.curves.best_fit import BestFit
from jrates.calibration.curves.layout import (
    NO_QUOTE,
    CurveLayout,
    CurveSettings,
    lay_out,
    with_jumps,
)
from jrates.calibration.curves.quote_conversion import QuoteConversion, quote_conversions
from jrates.calibration.curves.staged_solve import StagedCurves, par_rates
from jrates.calibration.curves.system import CurveProblem, LinearisedCurves, linearise
from jrates.errors import CalibrationError, Faults, InputError
from jrates.market.curve import years_between
from jrates.market.state import MarketState
from jrates.numerics.programs.indexing import on_device
from jrates.pricing.book import ResolvedBook, last_dates, resolve_legs
from jrates.pricing.core.market_stage import MarketStage
from jrates.pricing.core.sizes import ANY_QUOTES, QUOTES
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.coupons import Coupons
from jrates.products.flows.legs import Leg
from jrates.quotes.rates import RateQuotes

_WILD_FORWARD = 0.15
"""A forward rate this far from its curve's median suggests a mistyped quote."""
_POOR_FIT = 5e-4
_USUAL_RATE = 0.02


@dataclass(frozen=True, eq=False)
class Parameters:
    """What each of the market's parameters is: see `CurveLayout`."""

    curve: Texts
    date: Dates
    time: Floats
    quote: Ints
    parallel: Floats

    def nodes_of(self, curve: str) -> Ints:
        return np.flatnonzero((self.curve == curve) & ~np.isnat(self.date))


@dataclass(frozen=True, eq=False)
class CurveSetup:
    """A market's quotes, its parameters, and the problem that links them."""

    quotes: RateQuotes
    curve: Texts
    """For each quote, as are the last date that it depends on and its time."""
    date: Dates
    time: Floats
    conversion: QuoteConversion
    """Turns the numbers as quoted into rates."""
    parameters: Parameters
    make_problem: Callable[[], CurveProblem]
    staged: StagedCurves | None
    """The same equations in stages, unless a curve is a best fit, a bootstrap, or has turns."""

    @cached_property
    def problem(self) -> CurveProblem:
        """The equations as one pytree, starting from flat curves."""
        return self.make_problem()

    @property
    def rates(self) -> Floats:
        return self.conversion.of(self.quotes.quoted)

    @property
    def fitted(self) -> Bools:
        """The quotes of curves that are a best fit."""
        return ~np.isin(np.arange(len(self.curve)), self.parameters.quote)

    def calibrate(self, rates: Floats, near: LinearisedCurves | None = None) -> LinearisedCurves:
        """Solve for `rates`, starting from a solution that is `near` if one is given.

        Raises:
            CalibrationError: naming the quote that is missed by most.
        """
        result = self.staged.solve(rates) if self.staged and near is None else None
        if result is None:
            result = linearise(self.problem_at(near), rates, near and near.inverse_jacobian)
        (nodes, residuals, converged), response = jax.device_get((result.solution, result.jacobian))
        if not converged.all():
            raise self.failure(rates, residuals)
        if not np.isfinite(response).all():
            raise CalibrationError(f"{self.quotes.trades.source}: the quotes leave a node free")
        self._question(nodes, residuals)
        return result

    def problem_at(self, solved: LinearisedCurves | None) -> CurveProblem:
        if solved is None:
            return self.problem
        fit = self.problem.fit and replace(
            self.problem.fit, starts=jax.device_put(np.zeros(self.problem.fit.starts.shape))
        )
        return replace(self.problem, guess=solved.market, fit=fit)

    def lowest_rate(self, curve: str) -> float:
        """Of a curve's outright quotes or, for want of any, the market's."""
        outright = self.quotes.outright
        ours = outright & (self.curve == curve)
        return float(self.rates[ours if ours.any() else outright].min(initial=1.0))

    def failure(self, rates: Floats, residuals: Floats) -> CalibrationError:
        sizes = np.abs(
            residuals if np.isfinite(residuals).all() else rates * (self.quotes.instrument != "fx")
        )
        worst = int(np.argmax(np.nan_to_num(sizes, nan=np.inf)))
        cause = (
            f"no curve reprices the quotes. The worst is this one, quoted at {rates[worst]:.4%} "
            f"and missed by {abs(residuals[worst]) * 1e4:,.4g} bp; check it and its neighbours"
        )
        return CalibrationError(str(self.quotes.trades.faults().at(worst, cause)))

    def _question(self, nodes: Floats, residuals: Floats) -> None:
        faults = self.quotes.trades.faults()
        forward = np.full(len(residuals) + 1, np.nan)
        for name in dict.fromkeys(self.parameters.curve):
            if len(ours := self.parameters.nodes_of(name)):
                times = self.parameters.time[ours]
                rates = np.diff(times * nodes[ours], prepend=0) / np.diff(times, prepend=0)
                wild = abs(rates - np.median(rates)) > _WILD_FORWARD
                forward[self.parameters.quote[ours[wild]]] = rates[wild]
        faults.warn(
            ~np.isnan(forward[:NO_QUOTE]),
            lambda i: f"the forward rate up to {self.date[i]} is {forward[i]:.1%}; a typo?",
        )
        faults.warn(
            abs(residuals) > _POOR_FIT,
            lambda i: f"the best fit misses it by {residuals[i] * 1e4:.1f} bp",
        )


def set_up_curves(
    quotes: RateQuotes,
    reference: ReferenceData,
    settings: Mapping[str, CurveSettings],
    bootstrap: bool,
    faults: Faults,
) -> CurveSetup:
    """Resolve the instruments, and by default give each a node at the last date that it depends on.

    Raises:
        InputError: listing the faults found here, with those that `faults` held already.
    """
    reference, trades = replace(reference, calibrating=True), quotes.trades
    legs = resolve_legs(trades, reference, faults)
    date = last_dates(legs, len(trades))
    faults.add(faults.clean() & ~(date > reference.asof), f"it is over by {reference.asof}")
    curve = np.array([reference.forecasting.get(name, name) for name in quotes.curve], object)
    _check_nodes(quotes, curve, date, reference, settings, faults)
    faults.raise_if_any()

    time = years_between(reference.asof, date)
    conversion, of_par = quote_conversions(quotes, legs, time, reference)
    rates, turn, layouts = conversion.of(quotes.quoted), quotes.instrument == "turn", {}
    for name in sorted(reference.curves):
        ours = np.flatnonzero((curve == name) & ~turn)
        turns = np.flatnonzero((curve == name) & turn)
        try:
            if not len(ours):
                raise InputError("it has turns, but no other quote")
            level = _level(name, rates, curve, quotes.outright)
            layouts[name] = lay_out(settings[name], reference.asof, ours, date[ours], level)
            if len(turns):
                start = _first_dates(legs, len(trades))[turns]
                layouts[name] = with_jumps(layouts[name], reference.asof, turns, start, date[turns])
        except InputError as error:
            faults.add_at(np.argmax(curve == name), f"{name}: {error}")
    faults.raise_if_any()

    pairs = sorted(reference.pairs)
    spots = np.array([np.argmax(curve == pair) for pair in pairs], int)
    dates = np.concatenate(
        [*(c.date for c in layouts.values()), np.full(len(pairs), "NaT", date.dtype)]
    )
    parameters = Parameters(
        np.array([name for name, c in layouts.items() for _ in c.date] + pairs, object),
        dates,
        (dates - reference.asof) / np.timedelta64(365, "D"),
        np.concatenate([*(c.quote for c in layouts.values()), spots]),
        np.concatenate([*(c.parallel for c in layouts.values()), 0.0 * spots]),
    )
    fit = _best_fit(layouts, parameters, curve, np.where(turn, 0, trades.number("weight", 1)))
    if bootstrap and fit is not None:
        raise InputError(f"{trades.source}: a bootstrap needs one node for each quote")
    places = np.full(len(trades) + 1, -1)
    places[parameters.quote] = np.arange(len(dates))
    guess = MarketState(
        curves={name: layout.curve for name, layout in layouts.items()},
        log_spots=dict(zip(pairs, rates[spots], strict=True)),
    )

    def problem() -> CurveProblem:
        return on_device(
            CurveProblem,
            instruments=ResolvedBook(trades, legs, reference, QUOTES).arrays,
            guess=guess,
            conversion=of_par,
            quote_of_node=np.maximum(parameters.quote, 0),
            direct=np.where(turn, places[:-1], -1) if turn.any() else None,
            fit=fit,
            order=np.argsort(np.nan_to_num(parameters.time), kind="stable") if bootstrap else None,
        )

    staged = None
    if fit is None and not bootstrap and not turn.any():
        instruments = ResolvedBook(trades, legs, reference, ANY_QUOTES).arrays
        what = "the par rates of the curves' instruments"
        stage = MarketStage(par_rates, instruments, what=what, reference=reference, pairs=pairs)
        staged = StagedCurves(stage, jax.device_get(guess), of_par, parameters.quote)
    return CurveSetup(
        quotes=quotes,
        curve=curve,
        date=date,
        time=time,
        conversion=conversion,
        parameters=parameters,
        make_problem=problem,
        staged=staged,
    )


def _check_nodes(
    quotes: RateQuotes,
    curve: Texts,
    date: Dates,
    reference: ReferenceData,
    settings: Mapping[str, CurveSettings],
    faults: Faults,
) -> None:
    trades, first = quotes.trades, dict[tuple[str, np.datetime64], int]()
    for i in np.flatnonzero(faults.clean() & (quotes.instrument != "turn")).tolist():
        index = reference.catalogue.index(trades.batch_keys[trades.batch[i]].index)
        if quotes.instrument[i] == "ois" and not index.overnight:
            faults.add_at(i, f"{index.name} is a term index; its swaps are 'irs'")
        shared = curve[i] in settings and settings[curve[i]].has_own_nodes
        if (j := first.setdefault((curve[i], date[i]), i)) != i and not shared:
            cause = (
                f"this and {trades.id[j]} (row {trades.row[j]}) both set the node of {curve[i]} "
                f"on {date[i]}; keep one of them"
            )
            faults.add_at(i, cause)


def _level(name: str, rates: Floats, curve: Texts, outright: Bools) -> float:
    """Where a curve starts: amid its outright quotes, or else those of its currency."""
    for alike in (curve == name, np.array([other[:3] == name[:3] for other in curve])):
        if (alike & outright).any():
            return float(np.median(rates[alike & outright]))
    return _USUAL_RATE


def _first_dates(legs: Sequence[Leg], count: int) -> Dates:
    first = np.full(count, np.datetime64("NaT", "D"))
    for leg in legs:
        holder, entry = leg.unit_legs.entries(leg.unit_leg)
        starts = cast(Coupons, leg.unit_legs.payoffs).accruals.start[leg.unit_legs.payoff[entry]]
        np.fmin.at(first, leg.trade[holder], starts)
    return first


def _best_fit(
    layouts: Mapping[str, CurveLayout], parameters: Parameters, curve: Texts, weight: Floats
) -> BestFit | None:
    fitted = {name: c for name, c in layouts.items() if c.penalty is not None}
    if not fitted:
        return None
    size = len(parameters.curve)
    anchor, starts, penalties = np.zeros(size), np.zeros((1, size)), []
    for name, layout in fitted.items():
        places = np.eye(size)[parameters.curve == name]
        penalties.append(cast(Floats, layout.penalty) @ places)
        anchor += np.broadcast_to(layout.anchor, len(places)) @ places
        if layout.starts is not None:
            starts = starts + layout.starts @ places
    weights = np.array([weight * (curve == name) for name in fitted])
    nodes = np.array(
        [(parameters.curve == name) & (parameters.quote == NO_QUOTE) for name in fitted]
    )
    return on_device(BestFit, weights, nodes, np.concatenate(penalties), anchor, starts)
