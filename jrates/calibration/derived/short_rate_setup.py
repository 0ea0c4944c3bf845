"""From a market's vols and settings to a model's problem, and from its solution to warnings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any, NamedTuple, cast

import jax
import numpy as np

from jrates.arrays import Floats
from jrates.calibration.caps.setup import set_up_caps
from jrates.calibration.derived.short_rate import (
    PERCENT,
    Fit,
    Form,
    ModelProblem,
    QuotedCaps,
    Swaptions,
    explore,
    fit,
)
from jrates.calibration.smiles.vol_quotes import VolSettings
from jrates.calibration.surfaces.setup import DerivedFit
from jrates.errors import CalibrationError, InputError, unknown, warn
from jrates.market.curve import years_between
from jrates.market.short_rate import ShortRate
from jrates.market.state import MarketState
from jrates.numerics.programs.indexing import on_device
from jrates.numerics.programs.program import Program, program
from jrates.pricing.core.sizes import QUOTES
from jrates.pricing.payoffs.caplets import ModelCapletPricer
from jrates.pricing.payoffs.cash_flow_equivalent import CashFlowEquivalent, Floaters
from jrates.pricing.payoffs.swaptions import SwaptionPricer
from jrates.products.booking.date_or_tenor import DateOrTenor
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.options import swaption
from jrates.products.options.cap import Caplets
from jrates.products.registry import PRODUCTS, batch_of
from jrates.quotes.vols import VolQuotes


class Parameter(NamedTuple):
    start: float
    low: float
    high: float
    step: float
    """A change that matters. If that hardly changes the fit, it is not identified."""
    scale: float = 1.0


PARAMETERS = {
    "a": Parameter(0.05, -0.3, 5, 0.02),
    "sigma": Parameter(0.01, 1e-5, 0.2, 5e-4, PERCENT),
    "b": Parameter(0.02, -0.3, 5, 0.02),
    "eta": Parameter(0.008, 1e-5, 0.2, 5e-4, PERCENT),
    "rho": Parameter(-0.6, -0.999, 0.999, 0.1),
    "basis_nu": Parameter(0.001, 0, 0.05, 5e-4, PERCENT),
    "basis_rho": Parameter(0, -0.99, 0.99, 0.1),
    "basis_eta": Parameter(0.3, 0.01, 0.7, 0.1),
}
_FINALISTS, _UNNOTICED = 3, 1e-4
"""The last is a hundredth of a basis point, in percent."""

_fit = Program(fit, "the calibration of a short-rate model")


@program("the calibration of several short-rate models")
def _fit_each(problems: ModelProblem, markets: MarketState) -> Fit:
    return jax.vmap(fit)(problems, markets)


@dataclass(frozen=True)
class ModelSettings:
    instruments: str | None = None
    """`swaptions` or `caps`; by default the first that the index has."""
    coterminal: int | None = None
    """Use the swaptions, at yearly expiries, that end after so many years."""
    piecewise: bool = False
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Equal ones fix a parameter."""
    start: Mapping[str, float] = field(default_factory=dict)
    starts: int | None = None
    breaks: tuple[float, ...] | None = None
    calibration: str | None = None
    """`coterminal` or `global`; see `per_trade`."""

    @property
    def per_trade(self) -> bool:
        """Whether each Bermudan and netting set has a Hull-White vol of its own. Unless that is
        said, they do where no setting speaks of the one vol that they would otherwise share."""
        shared = self.instruments == "caps" or self.coterminal or self.piecewise
        shared = shared or any(name.startswith("sigma") for name in self.bounds)
        return self.calibration == "coterminal" if self.calibration else not shared

    def surface(self, index: str, surfaces: Sequence[str]) -> str | None:
        kinds = [self.instruments[:-1]] if self.instruments else ["swaption", "cap"]
        return next((name for kind in kinds if (name := f"{kind} {index}") in surfaces), None)


@dataclass(frozen=True, eq=False)
class ModelSetup:
    name: str
    problem: ModelProblem
    parameters: list[str]
    quotes: VolQuotes
    """The instruments. Co-terminal ones are made up, and quoted at nothing."""
    starts: Floats

    @property
    def scales(self) -> Floats:
        return np.array([_parameter(name).scale for name in self.parameters])

    def build(self, market: MarketState, near: ModelProblem | None) -> DerivedFit:
        best = self.calibrate(market, near)
        return jax.device_put(DerivedFit(best.model, replace(self.problem, start=best.x)))

    def calibrate(self, market: MarketState, near: ModelProblem | None = None) -> Fit:
        problems = (
            [near] if near else [replace(self.problem, start=x) for x in self.candidates(market)]
        )
        return self.checked([jax.device_get(_fit(problem, market)) for problem in problems])

    def candidates(self, market: MarketState) -> list[Any]:
        """The best few of the different points that the starts lead to."""
        if len(self.starts) == 1:
            return [self.problem.start]
        found, costs = jax.device_get(explore(self.problem, market, jax.device_put(self.starts)))
        order = np.argsort(costs)
        distinct = order[np.append(True, np.diff(np.log(costs[order] + 1e-20)) > 1e-2)]
        return jax.device_put(list(found[distinct[:_FINALISTS]]))

    def checked(self, fits: Sequence[Fit]) -> Fit:
        """The best. An error if none converged, and a warning if it is doubtful."""
        best = min(fits, key=lambda one: (not one.converged, np.nan_to_num(one.cost, nan=np.inf)))
        if not best.converged:
            raise CalibrationError(
                f"{self.name} does not converge; fix or bound some of its parameters"
            )
        x, low, high = (np.asarray(a) for a in (best.x, self.problem.low, self.problem.high))
        names, inside = np.array(self.parameters), (x > low) & (x < high)
        if len(bound := names[~inside & (low < high)]):
            warn(f"{self.name}: on a bound: {', '.join(bound)}")
        steps = (self.scales * [_parameter(name).step for name in names])[inside]
        curvature = (
            np.asarray(best.curvature)[np.ix_(inside, inside)]
            * steps
            * steps[:, None]
            / len(best.market_value)
        )
        slack = np.diag(np.linalg.inv(curvature + 1e-18 * np.eye(len(steps))))
        if len(loose := names[inside][~((slack > 0) & (slack < _UNNOTICED**-2))]):
            warn(f"{self.name}: the quotes hardly identify {', '.join(loose)}")
        return best


def calibrate_together(setups: Sequence[ModelSetup], markets: Sequence[MarketState]) -> list[Fit]:
    """Each model in its own market. Those of one shape are fitted in one batch."""
    alike: dict[Any, list[tuple[int, Any]]] = {}
    for k, (setup, market) in enumerate(zip(setups, markets, strict=True)):
        for start in setup.candidates(market):
            leaves, tree = jax.tree.flatten(pair := (replace(setup.problem, start=start), market))
            alike.setdefault((tree, *map(np.shape, leaves)), []).append((k, pair))
    fits: list[list[Fit]] = [[] for _ in setups]
    for batch in alike.values():
        found = jax.device_get(
            _fit_each(*jax.tree.map(lambda *x: np.stack(x), *(pair for _, pair in batch)))
        )
        for row, (k, _) in enumerate(batch):
            fits[k].append(jax.tree.map(itemgetter(row), found))
    return [setup.checked(found) for setup, found in zip(setups, fits, strict=True)]


def set_up_model(
    name: str, quotes: VolQuotes, reference: ReferenceData, settings: ModelSettings
) -> ModelSetup:
    """`quotes` are those of the surface that it is calibrated to."""
    kind, reference = name.split()[0], replace(reference, calibrating=True)
    surface, quotes = quotes.surface[0], _chosen(quotes, settings)
    faults, count = quotes.trades.faults(), len(quotes)
    batch = batch_of(quotes.trades, reference, faults)
    index = batch.contract.index
    if kind.endswith("basis") and index.overnight:
        raise InputError(f"{index.name} is an overnight rate, and has no basis")
    instruments: Swaptions | QuotedCaps
    if quotes.instrument[0] == "swaption":
        legs = swaption.resolve_swaptions(batch.with_conventions(settlement="physical"))
        options = cast(swaption.Swaptions, legs[0].unit_legs.payoffs)
        replicas = CashFlowEquivalent.pack(
            options.underlying, count, reference, QUOTES, apart="fixed"
        )
        instruments = Swaptions(SwaptionPricer.pack([options], reference, QUOTES), replicas)
        lengths, expiries = options.length, years_between(reference.asof, options.expiry)
    else:
        caps = cast(Any, set_up_caps(quotes, reference, VolSettings(), 0.0, faults)).problem
        legs = PRODUCTS["cap"].resolve(batch)
        coupons = [
            cast(Caplets, leg.unit_legs.payoffs).coupons for leg in legs if leg.notional is not None
        ]
        instruments = QuotedCaps(
            caps.caps,
            ModelCapletPricer(caps.caps.pricer, Floaters.pack(coupons, reference, QUOTES)),
        )
        lengths, expiries = np.zeros(count), np.asarray(caps.expiries)

    breaks = np.unique(expiries)[:-1] if settings.piecewise else np.empty(0)
    breaks = breaks if settings.breaks is None else np.array(settings.breaks, float)
    form, names = _form(kind, len(breaks) + 1)
    start, low, high = _limits(names, settings, too_few=count <= form.pieces)
    problem = on_device(ModelProblem, instruments, lengths, start, low, high, breaks, form, surface)
    usual = 16 if len(names) - form.pieces > 1 and not settings.start and np.any(low < high) else 1
    return ModelSetup(
        name, problem, names, quotes, _starts(names, start, low, high, settings.starts or usual)
    )


def given_model(kind: str, settings: ModelSettings) -> ShortRate | None:
    """The model, if the settings fix every one of its parameters."""
    breaks = np.array(settings.breaks or (), float)
    form, names = _form(kind, len(breaks) + 1)
    if not {*names} <= {name for name, (low, high) in settings.bounds.items() if low == high}:
        return None
    ours = replace(settings, bounds={name: settings.bounds[name] for name in names}, start={})
    return form.model(_limits(names, ours, too_few=False)[0], breaks)  # type: ignore[arg-type]


def _form(kind: str, pieces: int) -> tuple[Form, list[str]]:
    """The form of a kind of model, and the names of its parameters."""
    form = Form(2 if kind.startswith("g2pp") else 1, pieces, kind.endswith("basis"))
    names = ["a", *(["sigma"] if pieces == 1 else [f"sigma_{k + 1}" for k in range(pieces)])]
    names += ["b", "eta", "rho"] * (form.factors == 2)
    return form, names + ["basis_nu", "basis_rho", "basis_eta"] * form.has_basis


def _parameter(name: str) -> Parameter:
    return PARAMETERS.get(name) or PARAMETERS["sigma"]


def _chosen(quotes: VolQuotes, settings: ModelSettings) -> VolQuotes:
    """Of each smile, the quote at the money; for want of one, that in the middle."""
    if settings.coterminal:
        if quotes.instrument[0] != "swaption":
            raise InputError("co-terminal instruments must be swaptions")
        return _coterminal(quotes, settings.coterminal)
    smiles: dict[tuple[str, str], list[int]] = {}
    for k in np.argsort(quotes.strike, kind="stable"):
        smiles.setdefault((quotes.expiry_label[k], quotes.tenor_label[k]), []).append(k)
    middle = [
        next((k for k in rows if quotes.at_the_money[k]), rows[len(rows) // 2])
        for rows in smiles.values()
    ]
    return quotes[np.sort(middle)]


def _coterminal(quotes: VolQuotes, years: int) -> VolQuotes:
    expiry, ours = np.arange(1, years), quotes[np.zeros(years - 1, int)]
    labels = [np.array([f"{n}Y" for n in x], object) for x in (expiry, years - expiry)]
    first, length = DateOrTenor.of_months(12 * expiry), DateOrTenor.of_months(12 * (years - expiry))
    trades = replace(ours.trades, id=labels[0] + "x" + labels[1], expiry=first, end=length)
    zero, normal = np.zeros(len(expiry)), np.full(len(expiry), "normal", object)
    return VolQuotes(
        trades=trades,
        index=ours.index,
        instrument=ours.instrument,
        expiry_label=labels[0],
        tenor_label=labels[1],
        strike=zero,
        relative=zero == 0,
        vol_type=normal,
        shift=zero,
        quoted=zero,
    )


def _limits(
    names: list[str], settings: ModelSettings, too_few: bool
) -> tuple[Floats, Floats, Floats]:
    """With a vol for each instrument, nothing is left to set the mean reversion, so it is fixed."""
    for name in {*settings.bounds, *settings.start} - {*names, "sigma"}:
        raise InputError(unknown("parameter", name, names))
    rows = []
    for name in names:
        usual, family = _parameter(name), name if name in PARAMETERS else "sigma"
        start = settings.start.get(name, settings.start.get(family, usual.start))
        limits = (start, start) if too_few and family != "sigma" else (usual.low, usual.high)
        low, high = settings.bounds.get(name, settings.bounds.get(family, limits))
        least, most = (-1, 1) if "rho" in name else (-1, 20) if name in "ab" else (0, 2)
        if not least <= low <= high <= most:
            raise InputError(f"the bounds of {name} must ascend, from {least} to {most}")
        rows.append(np.array([np.clip(start, low, high), low, high]) * usual.scale)
    start_, low_, high_ = np.transpose(rows)
    return start_, low_, high_


def _starts(names: list[str], start: Floats, low: Floats, high: Floats, count: int) -> Floats:
    draws = np.random.default_rng(0).uniform(-1, 1, (count, len(names)))
    draws[0] = 0
    spread = np.array([{"a": 3.0, "b": 2.0}.get(name, 1.0) for name in names])
    signed = np.array(["rho" in name for name in names])
    return np.clip(np.where(signed, start + 0.8 * draws, start * np.exp(spread * draws)), low, high)
