"""Setting a book's netting sets up for simulation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from jrates.arrays import Dates, Floats, Ints, Texts
from jrates.dates import Tenor, add_months
from jrates.desk.currencies import spot_powers
from jrates.desk.market import Market
from jrates.errors import InputError, unknown, warn
from jrates.exposure.adjustments import Collateral
from jrates.exposure.credit import CreditCurves
from jrates.exposure.economy import Links
from jrates.exposure.features import NODES
from jrates.exposure.portfolio import Portfolio
from jrates.exposure.portfolio_layout import PortfolioLayout
from jrates.exposure.simulation import Netting, Sampling
from jrates.exposure.timeline import Timeline
from jrates.io.credit import SELF, Credit
from jrates.limits import MOST_EXPOSURE_DATES, MOST_PATH_WEIGHTS, check_limit
from jrates.numerics.indexing import on_device
from jrates.numerics.padding import pad, padded_size
from jrates.pricing.book import ResolvedBook
from jrates.products.accruals import spot_dates
from jrates.products.context import surface_name
from jrates.products.terms import parse_number

_USUAL_FX_VOL = 0.1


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
    timeline: Timeline
    surfaces: tuple[str, ...]
    by_trade: Portfolio | None

    @property
    def dates(self) -> Dates:
        return self.timeline.dates[self.timeline.reported]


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
    (chosen, group), currency, context = trades, sets["currency"].iloc[0], market._context
    layout = PortfolioLayout(book, chosen, currency)
    models = tuple(_model(market, choices.model, name) for name in layout.currencies)
    surfaces = context.with_needs([*book.surfaces, *models])
    fitted = [market._state(surfaces).surface(name) for name in models]
    breaks = np.rint(365 * np.concatenate([np.asarray(model.rates.breaks) for model in fitted]))

    terms = terms.reindex(sets["netting_set"]).astype(float).fillna(0.0)
    dates = _dates(choices.grid, layout.last, currency, market)
    margin = terms["margin_days"].to_numpy(int)
    timeline = Timeline.of(
        dates, margin, layout.events, context.asof + breaks.astype("timedelta64[D]")
    )
    shared = (
        timeline,
        _links(layout.currencies, choices),
        models,
        len(fitted[0].rates.reversion),
        fitted[0].basis is not None,
    )
    portfolio = layout.portfolio(group, *shared)
    size, memory = portfolio.groups, portfolio.flows.memory
    features = memory.currencies * (2 * NODES + portfolio.flows.lags * memory.slots)
    count = len(timeline) * features * (portfolio.flows.rows + gross * len(chosen))
    advice = "use fewer dates, split the book, or leave out the exposure without netting"
    check_limit(count, MOST_PATH_WEIGHTS, "weights of trades on the paths", advice=advice)

    def column(name: str) -> Floats:
        return pad(terms[name].to_numpy(), size)

    opened = np.maximum(dates[:, None] - pad(margin, size).astype("timedelta64[D]"), context.asof)
    thresholds = np.stack([column("threshold"), column("own_threshold")]) + column(
        "minimum_transfer"
    )
    parts: Any = (
        column("we_call"),
        column("we_post"),
        thresholds,
        column("haircut"),
        column("independent_amount"),
        timeline.step_of(opened),
    )
    names = [*dict.fromkeys(sets["counterparty"]), SELF]
    order = np.argsort(list(market.spots))
    powers = {name: spot_powers(name, currency, market)[order] for name in layout.currencies}
    conversion = np.array([powers[name] for name in book.currency[chosen]])
    netting = on_device(
        Netting,
        portfolio,
        Collateral(*parts),
        timeline.reported,
        credit_curves(credit, names),
        pad(np.array([names.index(name) for name in sets["counterparty"]]), size),
        credit.funding,
        pad(conversion, len(portfolio.group)),
        choices.sampling,
        context.currency_curve(currency),
    )
    return Simulated(
        netting,
        timeline,
        surfaces,
        layout.portfolio(np.arange(len(chosen)), *shared) if gross else None,
    )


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
    """That of the currency's index with most swaption quotes or, for want of any, cap quotes."""
    context, vols = market._context, market._setup.vols
    ranked = sorted(
        vols.surfaces.items(), key=lambda s: (s[1].instrument != "swaption", -len(vols.rows[s[0]]))
    )
    for _, setup in ranked:
        name = surface_name(kind, setup.index)
        if name in context.built_on and context.conventions.index(setup.index).currency == currency:
            return name
    raise InputError(f"the market has no {currency} vols to calibrate {kind} to")


def _dates(grid: Tenor | Dates, last: np.datetime64, currency: str, market: Market) -> Dates:
    """Today, and then the dates given; or steps from spot, on which standard swaps reset."""
    today = np.array([market._context.asof])
    if isinstance(grid, Tenor):
        index = market._context.conventions.overnight(currency)
        days = grid.months * 365.25 / 12 + grid.days
        count = int((last - today[0]).astype(float) / days) + 2
        check_limit(count, MOST_EXPOSURE_DATES, "dates of exposure")
        steps, spot = np.arange(1, count + 1), spot_dates(today, index, index.terms)
        grid = add_months(np.repeat(spot, count), steps * grid.months) + steps * np.timedelta64(
            grid.days, "D"
        )
        grid = index.terms.calendar.adjust(grid, index.terms.roll)
        grid = grid[: np.searchsorted(grid, last) + 1]
    return np.unique(np.append(today, grid))


def _links(currencies: Sequence[str], choices: Choices) -> Links:
    """A pair's correlations change sign if it is given the other way up."""
    first, count = currencies[0], len(currencies)
    places = {name: (k, 1) for k, name in enumerate(currencies)}
    for k, name in enumerate(currencies[1:], 1):
        places |= {f"{name}/{first}": (count + k, 1), f"{first}/{name}": (count + k, -1)}
    vols, matrix = np.zeros(count), np.eye(2 * count)
    for pair, vol in choices.fx_vols.items():
        if "/" in pair and pair.upper() in places:
            vols[places[pair.upper()][0] - count] = parse_number(str(vol), 1e-6, 2)
    for k in (np.flatnonzero(vols[1:] == 0) + 1).tolist():
        warn(f"no vol is given for {currencies[k]}/{first}, so it is taken as {_USUAL_FX_VOL:.0%}")
        vols[k] = _USUAL_FX_VOL
    for names, value in choices.correlations.items():
        if count > 1 and (strangers := [name for name in names if name.upper() not in places]):
            warn(f"{first} sets ignore a correlation: {unknown('rate', strangers[0], places)}")
        elif count > 1:
            (i, a), (j, b) = (places[name.upper()] for name in names)
            matrix[i, j] = matrix[j, i] = a * b * parse_number(str(value), -1, 1)
    if np.linalg.eigvalsh(matrix)[0] < -1e-12 or (np.diag(matrix) != 1).any():
        raise InputError("the correlations contradict each other; see jrates.nearest_correlation")
    return Links(*cast(Any, (vols, matrix)))
