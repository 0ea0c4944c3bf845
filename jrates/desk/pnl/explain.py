"""Why a book's value moved between two markets."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd

from jrates.arrays import Floats
from jrates.calibration.curves.system import CurveProblem
from jrates.desk.core.book import BookLike
from jrates.desk.core.market import Market, calibrated
from jrates.desk.core.resolution import as_book, groups_of
from jrates.desk.core.valuation import checked_valuation
from jrates.desk.greeks.gamma import taylor_terms
from jrates.desk.greeks.reporting import Reporting
from jrates.desk.pnl.exercise import decided, question_unseen_rights
from jrates.desk.pnl.theta import followed
from jrates.errors import InputError, some, warn
from jrates.pricing.book import ResolvedBook
from jrates.risk.ageing import rolled, with_forward_fixings
from jrates.risk.groups import group_trades

_quotes_in = jax.jit(CurveProblem.quotes_in)


def explain(
    book: BookLike, before: Market, after: Market, by: str = "total", *, currency: str | None = None
) -> pd.DataFrame:
    """Split the P&L between two markets by its causes. Tenors and `par` are as of `before`.

    Args:
        book, by: as for `delta`.
        before, after: the two markets.
        currency: to report in, with one row for each group. `pv_after` and `cash` are converted at
            the spot rates of `after`, and `pv_before` and the parts at those of `before`.

    Returns:
        `group, currency, pv_before, pv_after, cash, pnl` and the parts of `pnl`, in the order in
        which they are applied:

        - `carry`: the date moves; quotes stay, and fixings come in at their forwards.
        - `fixings`: the true fixings replace those.
        - `delta`, `gamma`: the first and second order in the rate quotes' moves.
        - `vega`, `vanna_volga`: the first order in the vol quotes', and the rest of the second.
        - `unexplained`: higher orders.
        - `fx`, with a `currency`: the spot rates that convert `pv_after` and `cash` move. What a
          spot rate does to a trade in its own currency is in `delta` and `gamma`.

        `cash` is what was paid, or delivered by an option, with interest up to `after`.
    """
    if after.asof < before.asof:
        raise InputError(f"the second market, of {after.asof}, is older than the first")
    groups = groups_of(as_book(book, before, calibrated(after).reference.asof), before, by)
    start, reference = groups.book, replace(calibrated(after).reference, with_paid=True)
    trades = decided(start, before, reference.asof)
    question_unseen_rights(start, reference.asof)
    forecast = with_forward_fixings(start, calibrated(before).state(()), reference.asof).fixings
    expected = followed(trades, start, replace(reference, fixings=forecast))
    actual = followed(trades, start, reference)
    unmoved = after.with_quotes(_old_quotes(before, after))
    reports = [Reporting(groups, m, currency) for m in (before, after) if currency is not None]

    def value(book: ResolvedBook, market: Market) -> Floats:
        return groups.total(checked_valuation(book, market)[0])

    first = value(start, before)
    last = value(followed(trades, start, calibrated(after).reference), after)
    aged_value = value(expected, unmoved)
    fixed = value(actual, unmoved)
    moved = value(actual, after)
    move = calibrated(after).quotes - calibrated(unmoved).quotes
    rates = np.where(calibrated(after).setup.is_rate, move, 0.0)
    slopes, curvatures = taylor_terms(
        group_trades(actual, by), unmoved, np.stack([rates, move]), at_once=1
    )
    table = groups.frame().assign(
        pv_before=first,
        pv_after=last,
        cash=moved - last,
        pnl=moved - first,
        carry=aged_value - first,
        fixings=fixed - aged_value,
        delta=slopes[0],
        gamma=curvatures[0] / 2,
        vega=slopes[1] - slopes[0],
        vanna_volga=(curvatures[1] - curvatures[0]) / 2,
        unexplained=moved - fixed - slopes[1] - curvatures[1] / 2,
    )
    return _reported(table, *reports) if reports else table


def _reported(table: pd.DataFrame, before: Reporting, after: Reporting) -> pd.DataFrame:
    """The table of each currency's P&L, translated and added up, with `fx` as its last part."""
    own = {name: table[name].to_numpy() for name in table.columns.drop(["group", "currency"])}
    closing = ("pv_after", "cash")
    columns = {name: (after if name in closing else before).at_spot(x) for name, x in own.items()}
    fx = before.total((own["pv_after"] + own["cash"]) * (after.rates - before.rates))
    return before.groups.frame().assign(**columns | {"pnl": columns["pnl"] + fx, "fx": fx})


def _old_quotes(before: Market, after: Market) -> Floats:
    """The quotes of `after` as they stood in `before`: by id, or else as its curves give them."""
    old = (
        pd.Series(calibrated(before).quotes, before.quote_ids)
        .reindex(after.quote_ids)
        .to_numpy(copy=True)
    )
    rates, vols = np.split(old, [calibrated(after).setup.rate_count])
    then, now = calibrated(before).setup.vols.quotes, calibrated(after).setup.vols.quotes
    kinds = {
        name: kind for name, *kind in zip(then.trades.id, then.vol_type, then.shift, strict=True)
    }
    changed = [
        kinds.get(name, kind) != kind
        for name, *kind in zip(now.trades.id, now.vol_type, now.shift, strict=True)
    ]
    if np.isnan(rates).any() and {*after.curves, *after.spots} == {*before.curves, *before.spots}:
        implied = _quotes_in(
            calibrated(after).curve_problem,
            rolled(calibrated(before).state(()), calibrated(after).reference.asof),
        )
        rates[:] = np.where(np.isnan(rates), implied, rates)
    if len(new := calibrated(after).setup.ids[np.isnan(old)]):
        warn(f"the first market lacks {some(list(new))}, whose moves therefore count as carry")
    if any(changed):
        vols[changed] = np.nan
        names = some(list(now.trades.id[changed]))
        warn(f"the vol type or shift of {names} has changed, so their moves count as carry")
    return np.where(np.isnan(old), calibrated(after).quotes, old)
