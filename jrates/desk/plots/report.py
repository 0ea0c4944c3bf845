"""The risk report: what is in it, and in what order."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jrates.arrays import Floats, Ints
from jrates.calibration.market import BASIS_POINT
from jrates.desk.core.book import Book, BookLike, load_trades
from jrates.desk.core.market import Market, calibrated
from jrates.desk.core.valuation import price
from jrates.desk.greeks.ladders import KEY_TENORS, Ladders
from jrates.desk.plots.curves import curve_colours, curve_figures
from jrates.desk.plots.fit_cards import fit_cards
from jrates.desk.plots.risk import VEGA_UNIT, bucket_figures, delta_figures, vega_figures
from jrates.desk.plots.vols import node_name, smile_figures, surface_fit
from jrates.report.figure import FULL, HALF
from jrates.report.heatmap import heatmap
from jrates.report.page import Card, Headline, Page, Section
from jrates.report.table import AMOUNT, Table, largest_of
from jrates.report.text import number
from jrates.risk.vol_factors import Dynamics

_MOVES = {
    "normal": "+1 bp of normal vol",
    "lognormal": "+1 point of lognormal vol",
    "shifted": "+1 point of shifted vol",
    "premium": "+1 bp of premium",
}


def risk_report(
    book: BookLike, market: Market, by: str = "total", tenors: Sequence[str] = KEY_TENORS
) -> Page:
    """The page that `jrates risk` writes as `report.html`. It displays in a notebook.

    Its ladders are for the whole of each currency. With `by="book"` or `by="trade"` it also ranks
    those by their risk.
    """
    book = book if isinstance(book, Book) else load_trades(book, market)
    values, ladders = price(book, market), Ladders(book, market, by, tenors=tenors)
    return risk_page(values, ladders, ladders, by)


def risk_page(values: pd.DataFrame, rates: Ladders, vols: Ladders, by: str) -> Page:
    """From results in hand. It sums their matrices: their tables can have millions of rows."""
    market, totals = rates.market, rates.by_currency()
    vol_totals = totals if vols is rates else vols.by_currency()
    setup = calibrated(market).setup.curves
    dates = dict(zip(setup.quotes.trades.id, setup.time, strict=True))
    delta = totals.delta().sort_values("quote_id", key=lambda ids: ids.map(dates))
    key_rates, dv01, vega = totals.key_rates(), totals.dv01(), vol_totals.vega()
    fits = {
        name: surface_fit(market, name)
        for name in rates.groups.book.surfaces
        if name in market.surfaces
    }
    units = {
        name: " or ".join(map(_MOVES.__getitem__, f["kind"].unique())) for name, f in fits.items()
    }

    by_group, sections = rates.parallel, []
    for k in np.argsort(totals.groups.currency):
        currency, trades = totals.groups.currency[k], np.flatnonzero(totals.groups.of_trade == k)
        deltas, keys, vegas = (t[t["currency"] == currency] for t in (delta, key_rates, vega))
        headline = [
            ("Present value", _amount(values["pv"].to_numpy()[trades].sum()), _count(len(trades))),
            ("DV01", _amount(dv01["dv01"][k]), "+1 bp in every quote"),
            ("Zero DV01", _amount(dv01["zero_dv01"][k]), "+1 bp in every zero rate"),
            *(
                ("Vega", _amount(total[k]), _MOVES[kind])
                for kind, total in _vegas_by_kind(vol_totals).items()
                if total[k]
            ),
        ]
        maps = vega_figures(vegas, units)
        odd = sum(figure.width == HALF for figure in maps) % 2
        risk = [
            *delta_figures(deltas),
            *bucket_figures(keys, HALF if odd else FULL, curve_colours(market)),
        ]
        risk += sorted(maps, key=lambda figure: figure.width)
        largest: list[Card] = [_largest_trades(values, rates, trades, wide=len(vegas) > 0)]
        largest.append(_largest_quotes(deltas, "delta"))
        if by != "total":
            groups = np.flatnonzero(np.bincount(rates.groups.of_trade[trades]))
            largest = [*_largest_groups(values, rates, vols, by_group, groups, by), *largest]
        if len(vegas):
            largest.append(_largest_quotes(vegas, "vega"))
        sections += [
            Section(f"{currency} risk", [Headline(headline), *risk]),
            Section(f"{currency} contributors", largest),
        ]

    smiles = [
        figure
        for name, fit in fits.items()
        for figure in smile_figures(
            fit, prefer=_riskiest(vega, name), most=6 if len(fits) < 2 else 3
        )
    ]
    sections += [
        Section("Curves", curve_figures(market)),
        Section(
            "Vols",
            smiles,
            "The surfaces that the book uses. Of their smiles: the worst fit, then the most vega.",
        ),
        Section("Calibration", fit_cards(market, fits)),
    ]
    about = f"{_count(len(values))}. Amounts are in each trade's currency; nothing is converted."
    if isinstance(dynamics := rates.factors.get("dynamics"), Dynamics):
        about += f" Rate risk assumes {dynamics.name} dynamics."
    return Page(f"Risk on {market.asof}", [market.description, about], sections)


def _amount(value: float) -> str:
    return number(value, AMOUNT)


def _count(trades: int) -> str:
    return f"{trades:,} trade{'s' * (trades != 1)}"


def _vegas_by_kind(vols: Ladders, groups: Ints | slice = slice(None)) -> dict[str, Floats]:
    """Vegas to different types of quote are in different units, and so are kept apart."""
    quotes = vols.vol_quotes
    vegas = vols.first["vols"][groups] * quotes.unit
    return {
        kind: vegas[:, quotes.vol_type == kind].sum(axis=1) for kind in np.unique(quotes.vol_type)
    }


def _riskiest(vega: pd.DataFrame, surface: str) -> list[str]:
    nodes = vega[vega["surface"] == surface].groupby(["expiry", "tenor"])["vega"].sum()
    return [node_name(*node) for node in nodes.index[largest_of(nodes.to_numpy())]]


def _largest_trades(values: pd.DataFrame, rates: Ladders, trades: Ints, wide: bool) -> Table:
    pv = values["pv"].to_numpy()
    top = trades[largest_of(pv[trades])]
    terms = rates.groups.book.trades[top]
    batch_keys = [terms.batch_keys[k] for k in terms.batch]
    columns: dict[str, Any] = {
        "Trade": terms.id,
        "Book": terms.book,
        "Type": [s.product for s in batch_keys],
    }
    if wide:
        columns |= {"Index": [s.index for s in batch_keys], "Notional": np.abs(terms.notional)}
    frame = pd.DataFrame(columns | {"PV": pv[top]})
    about = f"{len(top)} of {_count(len(trades))}"
    return Table(frame, "Largest values", about, bar="PV", width=FULL if wide else HALF)


def _largest_quotes(table: pd.DataFrame, measure: str) -> Table:
    source = "curve" if measure == "delta" else "surface"
    names = {"quote_id": "Quote", source: source.title(), measure: measure.title()}
    rows = table.iloc[largest_of(table[measure].to_numpy())][list(names)].rename(columns=names)
    unit = "+1 bp" if measure == "delta" else VEGA_UNIT
    about = f"{len(rows)} of {len(table):,} quotes, per {unit}"
    return Table(rows, f"Largest {measure}s", about, bar=measure.title())


def _largest_groups(
    values: pd.DataFrame, rates: Ladders, vols: Ladders, dv01: Floats, groups: Ints, by: str
) -> list[Card]:
    top = groups[largest_of(dv01[groups])]
    names, pv = rates.groups.label[top], rates.groups.total(values["pv"].to_numpy())[top]
    vegas = {kind: v for kind, v in _vegas_by_kind(vols, top).items() if v.any()}
    columns = {by.title(): names, "PV": pv}
    columns |= {"Vega" + f", {kind}" * (len(vegas) > 1): v for kind, v in vegas.items()}
    about = f"{len(top)} of {len(groups):,}"
    table = Table(
        pd.DataFrame(columns | {"DV01": dv01[top]}), f"Largest DV01s by {by}", about, bar="DV01"
    )
    by_curve = rates.first["key"][top].reshape(len(top), -1, len(rates._tenors))
    keys = pd.DataFrame(by_curve.sum(axis=1) * BASIS_POINT, names, rates._tenors)
    about = "Per +1 bp in the zero rates of every curve"
    keys = keys.where(keys.abs().gt(1e-9 * keys.abs().max(axis=1), axis=0))
    return [table, heatmap(keys, f"Key rates by {by}", about)]
