"""What to trade in order to remove a book's risk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jrates.arrays import Floats, Ints
from jrates.desk.core.book import BookLike, load_trades
from jrates.desk.core.instruments import quote_trades
from jrates.desk.core.market import Market, calibrated, settings_of
from jrates.desk.core.resolution import as_book, own_book
from jrates.desk.greeks.currencies import in_common
from jrates.desk.greeks.ladders import KEY_TENORS, Ladders
from jrates.desk.hedging.measures import Measure, quote_risk
from jrates.errors import InputError, unknown, warn
from jrates.io.inputs.risk import read_risk
from jrates.io.inputs.trades import trade_rows
from jrates.io.tables.options import market_columns
from jrates.io.tables.table import Source
from jrates.numerics.programs.precision import as_float64
from jrates.products.registry import PRODUCTS
from jrates.report.table import Table
from jrates.risk.hedging import HedgeProblem

PerInstrument = float | Mapping[str, float]
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class Hedge:
    hedges: pd.DataFrame
    """`quote_id, direction, notional, currency, cost`. A negative notional sells an option."""
    trades: pd.DataFrame
    """The same as a table of trades, in the book `hedge`."""
    residual: pd.DataFrame
    """`quote_id, before, after, currency`: the delta or vega of each quote."""
    summary: pd.DataFrame
    """`currency, before, after, cost`: the size of the risk that was minimised."""

    def __repr__(self) -> str:
        return f"{self.hedges!r}\n\n{self.summary!r}"

    def _repr_html_(self) -> str:
        tables = (
            Table(self.hedges, "Hedges", bar="notional"),
            Table(self.summary, "Size of the risk"),
        )
        return "".join(table._repr_html_() for table in tables)


class _Held(NamedTuple):
    """Rows of risk: to each quote, and as the measure has it."""

    currency: list[str]
    quotes: Floats
    measured: Floats

    @staticmethod
    def of(
        book: BookLike | None,
        risk: Source | None,
        market: Market,
        measure: Measure,
        tenors: Sequence[str],
    ) -> "_Held":
        parts = []
        if book is not None:
            ladders = Ladders(as_book(book, market), market, "total", measure.families, tenors)
            parts.append((ladders.groups.currency, quote_risk(ladders), measure.of(ladders)))
        if risk is not None:
            with market_columns(settings_of(market).columns):
                currency, quotes = read_risk(risk, market.quote_ids)
            parts.append((currency, quotes, measure.of_quotes(quotes)))
        if not parts:
            raise InputError("give a book, or a table of risk, to hedge")
        currency, quotes, measured = map(np.concatenate, zip(*parts, strict=True))
        return _Held(list(currency), quotes, measured)


def hedge(
    book: BookLike | None,
    market: Market,
    instruments: Sequence[str] | None = None,
    *,
    candidates: Source | None = None,
    risk: Source | None = None,
    on: str = "quotes",
    vega: bool = False,
    history: Source | None = None,
    unit: str | None = None,
    components: int = 3,
    tenors: Sequence[str] = KEY_TENORS,
    cost: PerInstrument = 0.0,
    limit: PerInstrument = np.inf,
    best: int | None = None,
) -> Hedge:
    """Find the trades that minimise the root sum of squares of a book's risk, plus their cost.

    By default these are all the curve instruments, and the hedge is exact.

    Args:
        book, market: as for `price`.
        instruments: the ids of the quotes to hedge with.
        candidates: or a table of trades to hedge with. Their notionals do not matter.
        risk: further risk to hedge, with which the book may be None: a table of `currency`,
            `quote_id` and `total`, such as `Xva.risk`. Its credit rows are passed over.
        on: the risk: `"quotes"`, `"key_rates"`, `"forward_buckets"`, or with a `history`, its
            `"variance"` or first principal `"components"`.
        vega: hedge vega by expiry and tenor too, by default with the options nearest the money.
            It is implied if `instruments` names a vol quote.
        history, unit: as for `value_at_risk`. Given alone, a history means minimum variance.
        components: how many are hedged.
        tenors: of the key rates or forward buckets.
        cost: of trading, in basis points of an instrument's rate (of its vol, for an option).
        limit: the largest notional. This and `cost` are for all the instruments, or by id.
        best: use only so many instruments in each currency.
    """
    if instruments is not None and candidates is not None:
        raise InputError("give the ids of quotes or a table of candidates, not both")
    if best is not None and best < 1:
        raise InputError(f"the number of instruments must be at least one, not {best}")
    named = [calibrated(market).place(name.strip()) for name in _names(instruments) if name.strip()]
    vega = vega or any(place >= calibrated(market).setup.rate_count for place in named)
    measure = Measure(market, on, vega, history, unit, components)
    ours = _Held.of(book, risk, market, measure, tenors)
    if candidates is not None:
        with market_columns(settings_of(market).columns):
            table = trade_rows(candidates, calibrated(market).reference.catalogue).assign(
                notional=1.0
            )
        if not len(table):
            raise InputError("the table of candidates has no trades to hedge with")
    else:
        table = quote_trades(
            market, np.unique(named) if named else _usual(ours.quotes, market, vega)
        )
    load = own_book if candidates is None else load_trades
    theirs = Ladders(load(table, market), market, "trade", measure.families, tenors)

    ids, currency = theirs.groups.label, theirs.groups.currency
    deltas, vegas = np.split(quote_risk(theirs), [calibrated(market).setup.rate_count], axis=1)
    per_bp = np.where(vegas.any(axis=1), abs(vegas.sum(axis=1)), abs(deltas).max(axis=1, initial=0))
    costs = _each(cost, ids, 0.0, "cost") * per_bp
    limits = _each(limit, ids, np.inf, "limit")

    # A trade can have risk to another currency's quotes, so linked currencies are hedged as one.
    (our_unit, our_rate), (their_unit, rate) = (
        in_common(list(x), market) for x in (ours.currency, currency)
    )
    amounts, rows, residuals = np.zeros(len(ids)), [], []
    for name in dict.fromkeys(our_unit):
        if not (usable := their_unit == name).any():
            warn(f"none of the instruments is in {name}, so its risk is left as it is")
        share = our_rate * (our_unit == name)
        held, offsets = share @ ours.measured, measure.of(theirs) * rate[:, None]
        problem = HedgeProblem(held, offsets[usable], (costs * rate)[usable], limits[usable])
        found = amounts[usable] = _solved(problem, best)
        left = np.linalg.norm(held + found @ problem.instruments)
        rows.append((name, np.linalg.norm(held), left, problem.costs @ abs(found)))
        before = share @ ours.quotes
        after = before + (amounts * rate * usable) @ quote_risk(theirs)
        shown = np.maximum(abs(before), abs(after)) > _NEGLIGIBLE * abs(before).max()
        columns = {"quote_id": calibrated(market).setup.ids, "before": before, "after": after}
        residuals.append(pd.DataFrame(columns | {"currency": name})[shown])
    trades = _sized(table.assign(rate=theirs.groups.book.trades.rate), amounts, theirs)
    hedges = trades[["direction", "notional"]].assign(currency=currency, cost=costs * abs(amounts))
    hedges.insert(0, "quote_id", ids)
    return Hedge(
        hedges[amounts != 0].reset_index(drop=True),
        trades[amounts != 0].reset_index(drop=True),
        pd.concat(
            residuals or [pd.DataFrame(columns=["quote_id", "before", "after", "currency"])],
            ignore_index=True,
        ),
        pd.DataFrame(rows, columns=["currency", "before", "after", "cost"]),
    )


def hedge_ratios(
    risk: Any, instruments: Any, *, cost: Any = 0.0, limit: Any = np.inf, best: int | None = None
) -> Floats:
    """The amounts that minimise `|risk + amounts @ instruments| + cost @ |amounts|`, for any risk.

    >>> hedge_ratios([3.0, 1.0], [[1.0, 0.0], [1.0, 2.0]])
    array([-2.5, -0.5])
    """
    vector, matrix = (np.asarray(as_float64(x, "the risk")) for x in (risk, instruments))
    if (
        matrix.ndim != 2
        or vector.shape != matrix.shape[1:]
        or not np.isfinite(vector + matrix).all()
    ):
        raise InputError("the instruments need a finite row of risk each, as long as the book's")
    costs, limits = (np.broadcast_to(np.asarray(x, float), len(matrix)) for x in (cost, limit))
    return _solved(HedgeProblem(vector, matrix, costs, limits), best)


def _solved(problem: HedgeProblem, best: int | None) -> Floats:
    if not (np.all(problem.costs >= 0) and np.all(problem.limits >= 0)):
        raise InputError("costs and limits must not be negative")
    if best is None and not problem.costs.any() and (spare := problem.redundancy):
        warn(f"{spare} of the {len(problem.costs)} instruments are redundant; they share the hedge")
    amounts = problem.solve(best)
    sizes = abs(amounts) * np.linalg.norm(problem.instruments, axis=1)
    return np.where(sizes > _NEGLIGIBLE * np.linalg.norm(problem.risk), amounts, 0.0)


def _names(instruments: Sequence[str] | None) -> Sequence[str]:
    return instruments.split(",") if isinstance(instruments, str) else instruments or ()


def _usual(risk: Floats, market: Market, vega: bool) -> Ints:
    """Every rate quote; and of each smile with vega, the quote that is nearest the money."""
    setup, quotes = calibrated(market).setup, calibrated(market).setup.vols.quotes
    if not vega or not len(quotes):
        return np.arange(setup.rate_count)
    table = pd.DataFrame(quotes.labels()).assign(
        size=abs(risk[:, setup.rate_count :]).sum(axis=0),
        distance=np.where(quotes.relative, abs(quotes.strike), 1.0),
    )
    table["distance"] -= 1e-3 * table["size"] / max(table["size"].max(), 1e-300) * ~quotes.relative
    smiles = table.groupby(["surface", "expiry", "tenor"])
    chosen = smiles["distance"].idxmin()[smiles["size"].sum() > 1e-9 * table["size"].max()]
    return np.append(np.arange(setup.rate_count), setup.rate_count + np.sort(chosen.to_numpy(int)))


def _each(given: PerInstrument, ids: Any, default: float, what: str) -> Floats:
    if not isinstance(given, Mapping):
        return np.full(len(ids), float(given))
    for name in set(given) - {*ids, ""}:
        raise InputError(f"{what}: {unknown('instrument', name, ids)}")
    return np.array([given.get(name, given.get("", default)) for name in ids], float)


def _sized(table: pd.DataFrame, amounts: Floats, unit: Ladders) -> pd.DataFrame:
    """The trades with their notionals. What can be reversed by its direction is."""
    trades = unit.groups.book.trades
    flips = np.array([PRODUCTS[key.product].reversible for key in trades.batch_keys])[trades.batch]
    flipped = flips & (amounts < 0)
    direction = np.select(
        [trades.direction == 0, (trades.direction > 0) ^ flipped], ["", "pay"], "receive"
    )
    notional = np.where(flipped, -amounts, amounts)
    return table.assign(
        id="HEDGE-" + trades.id, book="hedge", direction=direction, notional=notional
    )
