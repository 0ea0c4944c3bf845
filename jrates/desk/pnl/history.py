"""From a history of levels to moves of a market's quotes."""

import re

import numpy as np
import pandas as pd

from jrates.arrays import Bools, Floats
from jrates.desk.core.market import Market, calibrated, settings_of
from jrates.errors import Fault, InputError, some, warn
from jrates.io.inputs.history import History, read_history
from jrates.io.tables.options import market_columns
from jrates.io.tables.table import Source
from jrates.quotes.rates import INSTRUMENTS

_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}
_TENOR = r"(\d+\.?\d*)[\s_-]*(d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?)"
_LARGEST_BARE_RATE, _LARGEST_BARE_LOGNORMAL_VOL = 0.3, 5.0
_DOUBTFUL_MOVE = 0.015
_DOUBTFUL_RATIO, _LEAST_TELLING_RATE = 30.0, 0.005


def years(label: str) -> float | None:
    """The length of a tenor as histories spell it: `18M`, `10 Yr`, `1.5 Month`."""
    match = re.fullmatch(_TENOR, label.strip().lower())
    return float(match[1]) * _YEARS[match[2][0]] if match else None


def quote_moves(
    history: Source,
    market: Market,
    horizon: int = 1,
    unit: str | None = None,
    matters: Bools | bool = True,
) -> pd.DataFrame:
    """Absolute changes over `horizon` rows, by their last date, with a column for every quote.

    A quote that `matters` is warned of if it has no history.

    A column of the history names a quote, a tenor of every curve, or the expiry and tenor of
    swaptions, as in `5Yx10Y`. A rate that has no change on a date takes that of its curve's other
    rates, linearly in time. A vol takes that of its smile's ATM quote, or else holds still.
    """
    setup, quotes = calibrated(market).setup, calibrated(market).setup.curves.quotes
    prices = quotes.trades.id[[INSTRUMENTS[name].is_price for name in quotes.instrument]]
    with market_columns(settings_of(market).columns):
        read = read_history(history, unit, set(prices))
    if not 0 < horizon < len(read.levels):
        raise InputError(
            Fault(f"{len(read.levels)} dates hold no horizon of {horizon}", read.source)
        )
    _question_units(read, market)
    if unit or len(read.unitless) < len(read.levels.columns):
        _question_given_unit(
            read, market, f"the unit {unit}" if unit else "the unit of its headers"
        )
    if later := int((read.levels.index > pd.Timestamp(market.asof)).sum()):
        warn(f"{read.source}: {later:,} of its dates are after the market's, {market.asof}")
    changes = _as_rates(read.levels, market).diff(horizon).iloc[horizon:].dropna(how="all")
    moves = changes.reindex(columns=setup.ids).to_numpy(copy=True)
    others = [column for column in changes if column not in calibrated(market).places]
    tenors = {str(c): time for c in others if (time := years(str(c))) is not None}

    for curve in market.curves:
        ours = np.flatnonzero((setup.curves.curve == curve) & setup.curves.quotes.outright)
        times = setup.curves.time[ours]
        known = moves[:, ours], times
        if np.isnan(known[0]).all():
            known = changes[list(tenors)].to_numpy(), np.array(list(tenors.values()))
        moves[:, ours] = _interpolated(*known, times)

    labels, vols = setup.vols.quotes.labels(), moves[:, setup.rate_count :]
    nodes = labels["expiry"] + "x" + labels["tenor"]
    smiles, at_the_money = labels["surface"] + nodes, labels["strike"] == "ATM"
    by_node = changes.reindex(columns=nodes).to_numpy()
    by_smile = pd.DataFrame(vols[:, at_the_money], columns=smiles[at_the_money]).reindex(
        columns=smiles
    )
    vols[:] = np.where(np.isnan(vols), by_smile.to_numpy(), vols)
    served = (np.isnan(vols) & ~np.isnan(by_node)).any(axis=0)
    lognormal = setup.vols.quotes.lognormal
    if mixed := sorted({*nodes[served & lognormal]} & {*nodes[served & ~lognormal]}):
        cause = f"{some(mixed)} would move both normal and lognormal vols; name the quotes instead"
        raise InputError(Fault(cause, read.source))
    vols[:] = np.where(np.isnan(vols), by_node, vols)

    still = np.isnan(moves).all(axis=0)
    if still.all():
        raise InputError(Fault("no column names a quote of the market, or a tenor", read.source))
    if unused := [c for c in others if c not in tenors and c not in set(nodes)]:
        warn(f"{read.source}: ignored the columns {some(unused)}, which name no quote or tenor")
    if (still := still & matters).any():
        warn(f"{read.source}: there is no history for {some(list(setup.ids[still]))}; held still")
    return pd.DataFrame(np.nan_to_num(moves), changes.index, setup.ids)


def _as_rates(levels: pd.DataFrame, market: Market) -> pd.DataFrame:
    """Prices, as they are quoted, turned into the rates that stand for them."""
    curves = calibrated(market).setup.curves
    ids = list(curves.quotes.trades.id)
    rates = pd.DataFrame(
        curves.conversion.of(levels.reindex(columns=ids).to_numpy()), levels.index, ids
    )
    return levels.assign(**{name: rates[name] for name in ids if name in levels})


def _interpolated(rows: Floats, knots: Floats, times: Floats) -> Floats:
    order, found = np.argsort(knots), np.full((len(rows), len(times)), np.nan)
    for row, values in zip(found, rows[:, order], strict=True):
        if (given := ~np.isnan(values)).any():
            row[:] = np.interp(times, knots[order][given], values[given])
    return found


def _question_units(history: History, market: Market) -> None:
    quotes = calibrated(market).setup.vols.quotes
    lognormal = {
        *quotes.trades.id[quotes.lognormal],
        *(quotes.expiry_label + "x" + quotes.tenor_label)[quotes.lognormal],
    }
    doubtful = []
    for column in history.unitless:
        largest = history.levels[column].abs().max()
        if largest > (_LARGEST_BARE_LOGNORMAL_VOL if column in lognormal else _LARGEST_BARE_RATE):
            cause = (
                f"{column} reaches {largest:g} with no unit, which reads as {largest:.0%}; "
                "say that the unit is pct or bp (--history-unit)"
            )
            raise InputError(Fault(cause, history.source))
        moves = history.levels[column].diff().abs().max() > _DOUBTFUL_MOVE
        if moves and column not in lognormal and column not in history.doubted:
            doubtful.append(column)
    if doubtful:
        warn(
            f"{history.source}: with no unit, {some(doubtful)} move by over "
            f"{_DOUBTFUL_MOVE * 1e4:g} bp from one date to the next; "
            "say whether the unit is pct or decimal (--history-unit)"
        )


def _question_given_unit(history: History, market: Market, unit: str) -> None:
    """A wrong unit makes every rate, and so every move, a hundred times too large or too small."""
    curves = calibrated(market).setup.curves
    plain = curves.quotes.outright & [not INSTRUMENTS[n].is_price for n in curves.quotes.instrument]
    ids = set(curves.quotes.trades.id[plain])
    columns = [c for c in history.levels if c in ids or years(str(c)) is not None]
    if not columns or not plain.any():
        return
    theirs = history.levels[columns].abs().max().median()
    ours = float(np.median(np.abs(curves.quotes.quoted[plain])))
    large = theirs > max(_DOUBTFUL_RATIO * ours, _LARGEST_BARE_RATE / 2)
    if large or (ours > _LEAST_TELLING_RATE and theirs < ours / _DOUBTFUL_RATIO):
        warn(
            f"{history.source}: in {unit} its rates reach about {100 * theirs:.3g}%, but "
            f"the market's are about {100 * ours:.3g}%; check the unit (--history-unit)"
        )
