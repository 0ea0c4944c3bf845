"""Totals in one currency, and risk to exchange rates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jrates.arrays import Floats, Texts
from jrates.desk.book import BookLike
from jrates.desk.ladders import Ladders
from jrates.desk.market import Market
from jrates.desk.valuation import checked_valuation
from jrates.errors import InputError

_AMOUNTS = ("pv", "accrued", "delta", "vega", "bpv", "dv01", "zero_dv01", "gamma", "theta", "pnl")


def in_currency(table: pd.DataFrame, market: Market, currency: str) -> pd.DataFrame:
    """A table of values or risk, with its amounts converted at the market's spot rates."""
    logs = np.log(list(market.spots.values()))
    rates = {
        name: np.exp(spot_powers(name, currency, market) @ logs) for name in set(table["currency"])
    }
    factor = table["currency"].map(rates)
    amounts = {name: table[name] * factor for name in _AMOUNTS if name in table}
    return table.assign(currency=currency.upper(), **amounts)


def fx_delta(book: BookLike, market: Market, currency: str, by: str = "total") -> pd.DataFrame:
    """The change in value, as reported in `currency`, for +1% in each spot rate.

    Returns:
        `group, currency, pair, delta`. It includes the conversion of other currencies' values.
    """
    return fx_table(Ladders(book, market, by, ["nodes"]), currency)


def fx_table(ladders: Ladders, currency: str) -> pd.DataFrame:
    market, groups = ladders.market, ladders.groups
    pairs, curves = list(market.spots), market._setup.curves
    own = ladders.quote_deltas[:, [np.argmax(curves.curve == pair) for pair in pairs]] * 100
    pv = groups.total(checked_valuation(groups.book, market)[0])
    paths = {name: spot_powers(name, currency, market) for name in set(groups.currency)}
    powers = np.reshape([paths[name] for name in groups.currency], own.shape)
    table = in_currency(
        ladders.table(own + powers * pv[:, None] / 100, {"pair": pairs}, "delta"), market, currency
    )
    return table.groupby(["group", "currency", "pair"], as_index=False, sort=False)[["delta"]].sum()


def in_common(currencies: Sequence[str], market: Market) -> tuple[Texts, Floats]:
    """For each currency, the first by name that spot rates convert it into, and at what rate."""
    logs, found = np.log(list(market.spots.values())), {}
    for currency in set(currencies):
        reached = _reached(currency, market)
        found[currency] = min(reached), float(np.exp(reached[min(reached)] @ logs))
    return np.array([found[c][0] for c in currencies], object), np.array(
        [found[c][1] for c in currencies]
    )


def spot_powers(currency: str, target: str, market: Market) -> Floats:
    if target.upper() not in (reached := _reached(currency, market)):
        raise InputError(f"the market has no spot rates that convert {currency} into {target}")
    return reached[target.upper()]


def _reached(currency: str, market: Market) -> dict[str, Floats]:
    """By what it can be converted into, the powers of the spot rates whose product does that."""
    pairs = [pair.split("/") for pair in market.spots]
    reached = {currency: np.zeros(len(pairs))}
    for _ in pairs:
        for unit, (base, quote) in zip(np.eye(len(pairs)), pairs, strict=True):
            for known, other, sign in ((base, quote, 1), (quote, base, -1)):
                if known in reached:
                    reached.setdefault(other, reached[known] + sign * unit)
    return reached
