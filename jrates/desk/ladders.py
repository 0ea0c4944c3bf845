"""First-order risk, as tables. Every figure is an exact derivative, times one basis point."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from jrates.arrays import Floats
from jrates.dates import Tenor, calendar
from jrates.desk.book import BookLike, groups_of
from jrates.desk.market import Market
from jrates.errors import InputError, warn
from jrates.market.curve import years_between
from jrates.risk.factors import Factors, ForwardBuckets, KeyRates, Nodes
from jrates.risk.sensitivities import sensitivities

BASIS_POINT = 1e-4
KEY_TENORS = ("3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")

_ROUNDING = 1e-12
"""Relative to a group's largest bucket, or to its notional, what is smaller is rounding."""


def delta(book: BookLike, market: Market, by: str = "total") -> pd.DataFrame:
    """The change in value for +1 bp in each quote, all curves being solved again.

    Args:
        book: a `Book`, or a table of trades.
        market: from `load_market` or `build_market`.
        by: `"total"`, `"book"` or `"trade"`. Each group is also split by currency.

    Returns:
        `group, currency, quote_id, delta, curve`, without the rows that are zero.
    """
    return Ladders(book, market, by, ["nodes"]).delta()


def zero_delta(book: BookLike, market: Market, by: str = "total") -> pd.DataFrame:
    """The change for +1 bp in each node's zero rate: `group, currency, curve, date, delta`."""
    return Ladders(book, market, by, ["nodes"]).zero_delta()


def key_rates(
    book: BookLike, market: Market, by: str = "total", tenors: Sequence[str] = KEY_TENORS
) -> pd.DataFrame:
    """The change for a 1 bp triangle of zero rates: `group, currency, curve, tenor, bpv`.

    Each triangle peaks at its tenor and is zero at its neighbours. The first and last stay flat
    outwards, so that together they make a parallel shift.
    """
    return Ladders(book, market, by, ["key"], tenors).key_rates()


def key_rate_durations(
    book: BookLike, market: Market, by: str = "total", tenors: Sequence[str] = KEY_TENORS
) -> pd.DataFrame:
    """`-bpv / (PV * 1 bp)`, in years: `group, currency, curve, tenor, duration`.

    A group that is worth nothing, such as a par swap, has no duration; a warning names it.
    """
    ladders = Ladders(book, market, by, ["key"], tenors)
    if len(names := ladders.groups.label[np.isinf(ladders.value)]):
        more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
        warn(f"worth nothing, and so without a duration: {', '.join(names[:5])}{more}")
    return ladders.durations()


def forward_buckets(
    book: BookLike, market: Market, by: str = "total", tenors: Sequence[str] = KEY_TENORS
) -> pd.DataFrame:
    """The change for +1 bp in the forwards between tenors: `group, currency, curve, bucket, bpv`.

    The first bucket starts today and the last has no end, so together they make a parallel shift.
    """
    return Ladders(book, market, by, ["forward"], tenors).forward_buckets()


def dv01(book: BookLike, market: Market, by: str = "total") -> pd.DataFrame:
    """The change for +1 bp in all quotes, or all zero rates: `group, currency, dv01, zero_dv01`."""
    return Ladders(book, market, by, ["nodes"]).dv01()


class Ladders:
    """A book's derivatives to several families of factors, from one pass, and tables of them."""

    def __init__(
        self,
        book: BookLike,
        market: Market,
        by: str,
        families: Collection[str] = ("nodes", "key", "forward"),
        tenors: Sequence[str] = KEY_TENORS,
    ) -> None:
        self.groups, self._market = groups_of(book, market, by), market
        factors: dict[str, Factors] = {"nodes": Nodes()} if "nodes" in families else {}
        if "key" in families or "forward" in families:
            self._tenors, times = _tenor_times(tenors, market)
            factors["key"] = KeyRates(jax.device_put(times))
            factors["forward"] = ForwardBuckets(jax.device_put(np.append(0.0, times)))
        factors = {name: family for name, family in factors.items() if name in families}
        found = sensitivities(self.groups, market.state, list(factors.values()))
        if not all(np.isfinite(matrix).all() for matrix in found):
            raise InputError("the book's risk overflows; check its notionals and rates")
        self._per_bp = {name: m * BASIS_POINT for name, m in zip(factors, found, strict=True)}

    @cached_property
    def quote_deltas(self) -> Floats:
        return self._per_bp["nodes"] @ np.asarray(self._market._solved.nodes_per_quote)

    @cached_property
    def value(self) -> Floats:
        """Each group's value; infinite if it is nothing, so that dividing by it gives no row."""
        book = self.groups.book
        pv = self.groups.total(np.asarray(book.valuation(self._market.state).pv)[: len(book)])
        gross = self.groups.total(np.abs(book.trades.notional))
        return np.where(np.abs(pv) > 100 * _ROUNDING * gross, pv, np.inf)

    def delta(self) -> pd.DataFrame:
        setup = self._market._setup
        labels = {"quote_id": setup.quotes.trades.id, "curve": setup.curve}
        table = self._table(self.quote_deltas, labels, "delta")
        return table[["group", "currency", "quote_id", "delta", "curve"]]

    def zero_delta(self) -> pd.DataFrame:
        setup = self._market._setup
        labels = {
            "curve": setup.curve[setup.quote_of_node],
            "date": setup.date[setup.quote_of_node],
        }
        return self._table(self._per_bp["nodes"], labels, "delta")

    def key_rates(self) -> pd.DataFrame:
        return self._table(self._per_bp["key"], self._by_curve("tenor", self._tenors), "bpv")

    def durations(self) -> pd.DataFrame:
        durations = -self._per_bp["key"] / (self.value[:, None] * BASIS_POINT)
        return self._table(durations, self._by_curve("tenor", self._tenors), "duration")

    def forward_buckets(self) -> pd.DataFrame:
        tenors = self._tenors
        names = [f"{a}-{b}" for a, b in zip(["0", *tenors], tenors, strict=False)]
        labels = self._by_curve("bucket", [*names, f"{tenors[-1]}+"])
        return self._table(self._per_bp["forward"], labels, "bpv")

    def dv01(self) -> pd.DataFrame:
        quotes, zeros = self.quote_deltas.sum(axis=1), self._per_bp["nodes"].sum(axis=1)
        return self.groups.frame().assign(dv01=quotes, zero_dv01=zeros)

    def _by_curve(self, column: str, names: Sequence[str]) -> dict[str, Any]:
        curves = sorted(self._market.curves)
        return {"curve": np.repeat(curves, len(names)), column: np.tile(names, len(curves))}

    def _table(self, matrix: Floats, labels: Mapping[str, Any], name: str) -> pd.DataFrame:
        size = np.abs(matrix)
        group, bucket = np.nonzero(size > _ROUNDING * size.max(axis=1, keepdims=True, initial=0))
        columns = self.groups.columns(group)
        columns |= {column: pd.Index(values).take(bucket) for column, values in labels.items()}
        return pd.DataFrame(columns | {name: matrix[group, bucket]}, copy=False)


def _tenor_times(tenors: Sequence[str] | str, market: Market) -> tuple[list[str], Floats]:
    """The tenors in ascending order, and the curve time of `asof` plus each, unadjusted."""
    texts = tenors.split(",") if isinstance(tenors, str) else tenors
    parsed = [Tenor.parse(str(text)) for text in texts]
    dates = [calendar("None").advance(market.asof, tenor, "unadjusted") for tenor in parsed]
    times = years_between(market.asof, np.array(dates, "datetime64[D]"))
    order = np.argsort(times)
    if not len(times) or np.any(np.diff(times[order], prepend=0) <= 0):
        raise InputError(f"tenors must be positive and all different, not {list(texts)}")
    return [str(parsed[i]) for i in order], times[order]
