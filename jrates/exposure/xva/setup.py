"""Setting a book's netting sets up for simulation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from jrates.arrays import Dates, Floats, Ints, Texts
from jrates.dates import Tenor, add_months
from jrates.desk.core.market import Market, calibrated
from jrates.desk.greeks.currencies import spot_powers
from jrates.errors import InputError, unknown
from jrates.exposure.adjustments import Collateral
from jrates.exposure.agenda import Agenda
from jrates.exposure.credit import CreditCurves
from jrates.exposure.features import NODES, Memory
from jrates.exposure.links import links_of
from jrates.exposure.portfolio import Portfolio
from jrates.exposure.portfolio_layout import PortfolioLayout
from jrates.exposure.set_vols import Source
from jrates.exposure.set_vols_layout import swaption_source
from jrates.exposure.shocks import Shocks, principal_shapes
from jrates.exposure.simulation import Netting, Sampling
from jrates.io.inputs.credit import SELF, Credit
from jrates.limits import MOST_EXPOSURE_DATES, MOST_PATH_WEIGHTS, check_limit
from jrates.numerics.programs.indexing import on_device
from jrates.numerics.programs.padding import pad, padded_size
from jrates.pricing.book import ResolvedBook
from jrates.products.booking.reference_data import surface_name
from jrates.products.flows.accruals import spot_dates


class Choices(NamedTuple):
    """The arguments of `xva` that say how to simulate."""

    model: str
    grid: Tenor | Dates
    sampling: Sampling
    fx_vols: Mapping[str, Any]
    correlations: Mapping[tuple[str, str], Any]


def netting_sets(
    book: ResolvedBook, credit: Credit, currency: str | None
) -> tuple[pd.DataFrame, Ints]:
    """`netting_set, counterparty, currency` for each set, and the set of each trade."""
    trades, faults = book.trades, book.trades.faults()
    blank = np.full(len(trades), "", object)
    party, named = (trades.parties.get(column, blank) for column in ("counterparty", "netting_set"))
    if not len(trades):
        raise InputError(f"{trades.source} has no trade")
    faults.add(party == "", "it needs a counterparty")
    names = set(credit.name) - {SELF}
    faults.add(
        (party != "") & ~np.isin(party, list(names)),
        lambda i: (
            f"{credit.source} has no row for the {unknown('counterparty', party[i], sorted(names))}"
        ),
    )
    of_trade, sets = pd.factorize(np.where(named == "", party, named))
    first = np.unique(of_trade, return_index=True)[1]
    faults.add(
        party != party[first][of_trade],
        lambda i: f"netting set {sets[of_trade[i]]} is with {party[first[of_trade[i]]]}",
    )
    faults.raise_if_any()
    own = book.currency[first] if currency is None else currency.upper()
    return pd.DataFrame(
        {"netting_set": sets, "counterparty": party[first], "currency": own}
    ), of_trade


@dataclass(frozen=True, eq=False)
class Simulated:
    """The netting sets of one currency, ready to run."""

    netting: Netting
    agenda: Agenda
    surfaces: tuple[str, ...]
    by_trade: Portfolio | None
    """It has only the steps that the agenda's dates need."""
    currencies: list[str]


def set_up(
    book: ResolvedBook,
    market: Market,
    sets: pd.DataFrame,
    trades: tuple[Ints, Ints],
    credit: Credit,
    terms: pd.DataFrame,
    choices: Choices,
    gross: bool,
) -> Simulated:
    """`trades` has the places of the sets' trades in the book, and the set of each."""
    (chosen, group), currency, reference = (
        trades,
        sets["currency"].iloc[0],
        calibrated(market).reference,
    )
    layout = PortfolioLayout(book, chosen, currency)
    models = tuple(_model(market, choices.model, name) for name in layout.currencies)
    sources = _sources(market, choices.model, models[: layout.leading])
    surfaces = reference.with_dependencies(
        [*book.surfaces, *models, *(each.surface for each in sources)]
    )
    fitted = [calibrated(market).state(surfaces).surface(name) for name in models]
    breaks = np.rint(365 * np.concatenate([np.asarray(model.rates.breaks) for model in fitted]))

    terms = terms.reindex(sets["netting_set"]).astype(float).fillna(0.0)
    dates = _dates(choices.grid, layout.last, layout.currencies[0], market)
    margin, stepped = terms["margin_days"].to_numpy(int), isinstance(choices.grid, Tenor)
    agenda = Agenda.of(dates, layout.events(group), margin, breaks, stepped)
    timeline, looks = agenda.timeline, agenda.looks
    memory = Memory(len(fitted[0].rates.reversion), len(models), fitted[0].basis is not None)
    links = links_of(layout.currencies, choices.fx_vols, choices.correlations)
    shared = agenda.decisions, links, models, memory
    portfolio = layout.portfolio(group, group, timeline, *shared)
    size, flows = portfolio.groups, portfolio.flows
    features = memory.currencies * (2 * NODES + flows.past.shape[1] * memory.slots)
    count = features * (len(timeline) * flows.rows + len(agenda.needed) * gross * len(chosen))
    advice = "use fewer dates, split the book, or leave out the exposure without netting"
    check_limit(count, MOST_PATH_WEIGHTS, "weights of trades on the paths", advice=advice)

    def column(name: str) -> Floats:
        return pad(terms[name].to_numpy(), size)

    margins, of_set = np.unique(pad(margin, size), return_inverse=True)
    opened = np.column_stack([timeline.steps_of(looks.earlier(days)) for days in margins])
    thresholds = np.stack([column("threshold"), column("own_threshold")]) + column(
        "minimum_transfer"
    )
    parts: Any = (
        column("we_call"),
        column("we_post"),
        thresholds,
        column("haircut"),
        column("independent_amount"),
        opened[:, of_set],
    )
    names = [*dict.fromkeys(sets["counterparty"]), SELF]
    order = np.argsort(list(market.spots))
    powers = {name: spot_powers(name, currency, market)[order] for name in layout.currencies}
    conversion = np.array([powers[name] for name in book.currency[chosen]])
    netting = on_device(
        Netting,
        portfolio,
        layout.set_vols(group, size, sources, timeline),
        Shocks(cast(Any, principal_shapes(timeline.times)), memory, layout.leading),
        Collateral(*parts) if terms.to_numpy().any() else None,
        timeline.steps_of(looks),
        agenda.edges / 365,
        credit_curves(credit, names),
        pad(np.array([names.index(name) for name in sets["counterparty"]]), size),
        credit.funding,
        pad(conversion, len(portfolio.group)),
        choices.sampling,
        agenda.watched,
        layout.currencies.index(currency),
        (reference.currency_curve(currency), reference.currency_curve(layout.currencies[0])),
    )
    each, fewer = np.arange(len(chosen)), timeline.only(agenda.needed)
    by_trade = layout.portfolio(each, group, fewer, *shared) if gross else None
    return Simulated(netting, agenda, surfaces, by_trade, layout.currencies)


def credit_curves(credit: Credit, names: Sequence[str] | Texts) -> CreditCurves:
    rows = [np.flatnonzero(credit.name == name) for name in names]
    rows = [own[np.argsort(credit.years[own])] for own in rows]
    quote, starts, ends, tenors = np.zeros((4, len(rows), max(map(len, rows))))
    for k, own in enumerate(rows):
        count, years = len(own), credit.years[own]
        quote[k], quote[k, :count], tenors[k, :count] = own[0], own, years
        starts[k, 1:count], ends[k, :count] = years[:-1], np.append(years[:-1], 1e3)
    grid = np.arange(padded_size(int(4 * tenors.max()), 4) + 1) / 4
    recovery = credit.recovery[[own[0] for own in rows]]
    return CreditCurves(*cast(Any, (quote.astype(int), starts, ends, tenors, recovery, grid)))


def _model(market: Market, kind: str, currency: str) -> str:
    """That of the currency's index with most swaption quotes or, for want of any, cap quotes; or
    else one whose parameters are all given."""
    reference, vols = calibrated(market).reference, calibrated(market).setup.vols
    ranked = sorted(
        vols.surfaces.items(), key=lambda s: (s[1].instrument != "swaption", -len(vols.rows[s[0]]))
    )
    for index in (*(setup.index for _, setup in ranked), *reference.curves):
        name = surface_name(kind, index)
        if name in reference.dependencies and reference.catalogue.index(index).currency == currency:
            return name
    raise InputError(f"the market has no {currency} vols to calibrate {kind} to")


def _sources(market: Market, kind: str, models: Sequence[str]) -> list[Source]:
    """The quoted swaptions to which each netting set's vol is calibrated, with those of a
    currency's model first. A currency has none if the settings say how to fit its model."""
    reference, sources = calibrated(market).reference, []
    quoted = [
        s.index
        for s in calibrated(market).setup.vols.surfaces.values()
        if s.instrument == "swaption"
    ]
    for place, model in enumerate(models):
        own = model.removeprefix(f"{kind} ")
        if kind == "hull-white" and own in quoted and reference.calibration_of(model) != "global":
            currency = reference.catalogue.index(own).currency
            sources += [
                swaption_source(name, place, reference)
                for name in dict.fromkeys([own, *quoted])
                if reference.catalogue.index(name).currency == currency
            ]
    return sources


def _dates(grid: Tenor | Dates, last: np.datetime64, currency: str, market: Market) -> Dates:
    """Today, and then the dates given; or steps from spot, on which standard swaps reset."""
    today = np.array([calibrated(market).reference.asof])
    if isinstance(grid, Tenor):
        index = calibrated(market).reference.catalogue.overnight(currency)
        days = grid.months * 365.25 / 12 + grid.days
        count = int((last - today[0]).astype(float) / days) + 2
        check_limit(count, MOST_EXPOSURE_DATES, "dates of exposure")
        steps, spot = np.arange(1, count + 1), spot_dates(today, index, index.conventions)
        grid = add_months(np.repeat(spot, count), steps * grid.months) + steps * np.timedelta64(
            grid.days, "D"
        )
        grid = index.conventions.calendar.adjust(grid, index.conventions.roll)
        grid = grid[: np.searchsorted(grid, last) + 1]
    return np.unique(np.append(today, grid))
