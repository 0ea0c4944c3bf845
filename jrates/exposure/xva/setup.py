"""Setting netting sets up for simulation: their models, their dates and their `XvaProblem`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jrates.arrays import Dates, Floats, Ints, Texts
from jrates.calibration.calibrated import CalibratedMarket
from jrates.dates import Tenor, add_months
from jrates.errors import InputError
from jrates.exposure.paths.basis_functions import BOND_NODES, FixingSlots
from jrates.exposure.paths.correlations import fx_vols_and_correlations
from jrates.exposure.paths.draws import PathDraws, Sampling, principal_components
from jrates.exposure.paths.grid import ExposureGrid
from jrates.exposure.valuation.portfolio import Portfolio
from jrates.exposure.valuation.portfolio_layout import PortfolioLayout
from jrates.exposure.valuation.set_vols import SwaptionSource
from jrates.exposure.valuation.set_vols_layout import swaption_source
from jrates.exposure.xva.credit import CreditQuotes, credit_curves
from jrates.exposure.xva.csa import Csa
from jrates.exposure.xva.problem import XvaProblem
from jrates.limits import MOST_EXPOSURE_DATES, MOST_PATH_WEIGHTS, check_limit
from jrates.numerics.programs.indexing import on_device
from jrates.numerics.programs.padding import pad
from jrates.pricing.book import ResolvedBook
from jrates.products.booking.reference_data import ReferenceData, surface_name
from jrates.products.flows.accruals import spot_dates


class NettingSets(NamedTuple):
    """Netting sets that are reported in one currency, and so are simulated together.

    Attributes:
        names, counterparties: `[n_sets]`.
        own_name: our name among the credit quotes.
        currency: that of the results, and of the CSAs' amounts.
        trades: `[n_trades]`, the places of the sets' trades in their book.
        set_of_trade: `[n_trades]`, the place of each trade's set in `names`.
    """

    names: Texts
    counterparties: Texts
    own_name: str
    currency: str
    csa: Csa
    trades: Ints
    set_of_trade: Ints

    @property
    def credit_names(self) -> list[str]:
        """The distinct counterparties, and then ourselves: the order of the credit curves."""
        return [*dict.fromkeys(self.counterparties), self.own_name]

    @property
    def membership(self) -> Floats:
        """The matrix, `[n_trades, n_sets]`, that sums trades into their sets."""
        return np.eye(len(self.names))[self.set_of_trade]


class SimulationSettings(NamedTuple):
    """How to simulate, and what to measure.

    Attributes:
        model: the kind of short-rate model, such as `hull-white`.
        grid: the step between the reported dates, or the dates.
        chunks: the number of chunks of paths.
        fx_vols, correlations: as `fx_vols_and_correlations` takes them.
        confidence: the quantile of exposure that is the PFE.
        gross: whether the exposure without netting is wanted too.
    """

    model: str
    grid: Tenor | Dates
    sampling: Sampling
    chunks: int
    fx_vols: Mapping[str, Any]
    correlations: Mapping[tuple[str, str], Any]
    confidence: float
    gross: bool


@dataclass(frozen=True, eq=False)
class XvaSetup:
    """Netting sets that are ready to run.

    Attributes:
        surfaces: the market's surfaces and models that the problem reads.
        currencies: those of the cross-asset model, in its order.
        by_trade: if gross exposure is wanted, a portfolio with a group for each trade. It has only
            the grid's `reporting_steps`.
    """

    sets: NettingSets
    credit: CreditQuotes
    settings: SimulationSettings
    problem: XvaProblem
    grid: ExposureGrid
    surfaces: tuple[str, ...]
    currencies: list[str]
    by_trade: Portfolio | None


def set_up(
    book: ResolvedBook,
    market: CalibratedMarket,
    sets: NettingSets,
    credit: CreditQuotes,
    settings: SimulationSettings,
    *,
    spot_powers: Callable[[str], Floats],
) -> XvaSetup:
    """Return some of a book's netting sets, laid out for simulation.

    Args:
        spot_powers: gives, for a currency, the powers of the market's spot rates whose product
            converts it into that of the sets. They are in the order of the pairs' names.

    Raises:
        InputError: if a currency has no vols to calibrate to, or the simulation would be too large.
    """
    reference, set_of_trade = market.reference, sets.set_of_trade
    layout = PortfolioLayout(book, sets.trades, sets.currency)
    currencies = layout.currencies
    model_names = tuple(_model_name(market, settings.model, name) for name in currencies)
    sources = _swaption_sources(market, settings.model, model_names[: layout.trade_currencies])
    surfaces = reference.with_dependencies(
        [*book.surfaces, *model_names, *(source.surface for source in sources)]
    )
    state = market.state(surfaces)
    short_rates = [state.surface(name) for name in model_names]
    vol_breaks = np.concatenate([np.asarray(model.rates.breaks) for model in short_rates])
    slots = FixingSlots(
        factors=len(short_rates[0].rates.reversion),
        currencies=len(currencies),
        has_basis=short_rates[0].basis is not None,
    )

    grid = ExposureGrid.of(
        _reported_dates(settings.grid, layout.last_date, currencies[0], reference),
        layout.events(set_of_trade),
        margin_days=sets.csa.margin_days.astype(int),
        vol_breaks=np.rint(365 * vol_breaks),
        report_maturities=isinstance(settings.grid, Tenor),
    )
    timeline = grid.timeline
    portfolio_on = partial(
        layout.portfolio,
        netting_set=set_of_trade,
        decision_days=grid.decision_days,
        model_names=model_names,
        fx=fx_vols_and_correlations(currencies, settings.fx_vols, settings.correlations),
        slots=slots,
    )
    portfolio = portfolio_on(timeline, group=set_of_trade)
    _check_size(portfolio, grid, trades_apart=len(sets.trades) if settings.gross else 0)

    padded_sets, names = portfolio.groups, sets.credit_names
    powers = {name: spot_powers(name) for name in currencies}
    powers_by_trade = np.array([powers[name] for name in book.currency[sets.trades]])
    problem = on_device(
        XvaProblem,
        portfolio=portfolio,
        set_vols=layout.set_vols(sources, timeline, set_of_trade, padded_sets),
        draws=on_device(
            PathDraws,
            components=principal_components(timeline.times),
            slots=slots,
            trade_currencies=layout.trade_currencies,
        ),
        collateral=sets.csa.on_grid(grid, padded_sets),
        point_steps=timeline.steps_of(grid.points),
        edges=grid.edges / 365,
        credit=credit_curves(credit, names),
        counterparty=pad(np.array([names.index(x) for x in sets.counterparties]), padded_sets),
        funding=credit.funding,
        spot_powers=pad(powers_by_trade, len(portfolio.group)),
        sampling=settings.sampling,
        pfe_points=grid.pfe_points,
        report_currency=currencies.index(sets.currency),
        report_curve=reference.currency_curve(sets.currency),
        credit_curve=reference.currency_curve(currencies[0]),
    )
    by_trade = None
    if settings.gross:
        each_alone = np.arange(len(sets.trades))
        by_trade = portfolio_on(timeline.only(grid.reporting_steps), group=each_alone)
    return XvaSetup(
        sets=sets,
        credit=credit,
        settings=settings,
        problem=problem,
        grid=grid,
        surfaces=surfaces,
        currencies=currencies,
        by_trade=by_trade,
    )


def _model_name(market: CalibratedMarket, kind: str, currency: str) -> str:
    """Return the market's name for a currency's model of some `kind`.

    It is that of the index with most swaption quotes or, for want of any, cap quotes; or else one
    whose parameters are all given.
    """
    reference, vols = market.reference, market.setup.vols

    def rank(surface: str) -> tuple[bool, int]:
        return vols.surfaces[surface].instrument != "swaption", -len(vols.rows[surface])

    quoted = [vols.surfaces[surface].index for surface in sorted(vols.surfaces, key=rank)]
    for index in (*quoted, *reference.curves):
        name = surface_name(kind, index)
        if name in reference.dependencies and reference.catalogue.index(index).currency == currency:
            return name
    raise InputError(f"the market has no {currency} vols to calibrate {kind} to")


def _swaption_sources(
    market: CalibratedMarket, kind: str, model_names: Sequence[str]
) -> list[SwaptionSource]:
    """Return the quoted swaptions to which the netting sets' vols are calibrated.

    In each currency, those of its model's index come first. A currency has none if the settings
    say how to fit its model.
    """
    reference, surfaces, sources = market.reference, market.setup.vols.surfaces.values(), []
    quoted = [surface.index for surface in surfaces if surface.instrument == "swaption"]
    for place, model in enumerate(model_names):
        index = model.removeprefix(f"{kind} ")
        if kind == "hull-white" and index in quoted and reference.calibration_of(model) != "global":
            currency = reference.catalogue.index(index).currency
            sources += [
                swaption_source(name, place, reference)
                for name in dict.fromkeys([index, *quoted])
                if reference.catalogue.index(name).currency == currency
            ]
    return sources


def _reported_dates(
    grid: Tenor | Dates, last: np.datetime64, currency: str, reference: ReferenceData
) -> Dates:
    """Return today and then the dates given, or steps of a tenor that reach the `last` date.

    The steps run from the spot date of `currency`, and so fall where standard swaps reset.
    """
    today = np.array([reference.asof])
    if isinstance(grid, Tenor):
        index = reference.catalogue.overnight(currency)
        step_days = grid.months * 365.25 / 12 + grid.days
        count = int((last - today[0]).astype(float) / step_days) + 2
        check_limit(count, MOST_EXPOSURE_DATES, "dates of exposure")
        steps, spot = np.arange(1, count + 1), spot_dates(today, index, index.conventions)
        dates = add_months(np.repeat(spot, count), steps * grid.months)
        dates = dates + steps * np.timedelta64(grid.days, "D")
        dates = index.conventions.calendar.adjust(dates, index.conventions.roll)
        grid = dates[: np.searchsorted(dates, last) + 1]
    return np.unique(np.append(today, grid))


def _check_size(portfolio: Portfolio, grid: ExposureGrid, trades_apart: int) -> None:
    """Raise `InputError` if the sets, and so many trades valued apart, need too many weights."""
    coupons = portfolio.coupons
    slots, (_, lags) = coupons.slots, coupons.lagged_steps.shape
    functions = slots.currencies * (2 * BOND_NODES + lags * slots.size)
    rows = len(grid.timeline) * coupons.rows + len(grid.reporting_steps) * trades_apart
    advice = "use fewer dates, split the book, or leave out the exposure without netting"
    check_limit(
        functions * rows, MOST_PATH_WEIGHTS, "weights of trades on the paths", advice=advice
    )
