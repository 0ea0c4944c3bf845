"""A book of trades, and its meeting with a market."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jrates.desk.core.failed_smiles import require_smiles
from jrates.desk.core.market import Market
from jrates.desk.core.market_doubts import question_calendars
from jrates.errors import Faults, some, warn
from jrates.io.inputs.trades import read_trades
from jrates.io.tables.options import market_columns
from jrates.io.tables.table import Source
from jrates.pricing import book as pricing
from jrates.pricing.book import ResolvedBook
from jrates.products.booking.conventions import MODELS
from jrates.products.booking.trades import Trades
from jrates.products.doubts import question_trades
from jrates.report.table import Table
from jrates.risk.groups import Groups, group_trades


@dataclass
class _Resolution:
    key: object
    book: ResolvedBook
    groups: dict[str, Groups] = field(default_factory=dict)


class Book:
    """The terms of some trades. It can be valued in any market. Make one with `load_trades`."""

    def __init__(
        self, trades: Trades, questioned: bool = False, as_of: np.datetime64 | None = None
    ) -> None:
        self._trades, self._questioned, self._as_of = trades, questioned, as_of
        self._has_par = bool(np.isnan(trades.rate).any())
        self._last: _Resolution | None = None

    def __len__(self) -> int:
        return len(self._trades)

    @property
    def ids(self) -> list[str]:
        return list(self._trades.id)

    def __repr__(self) -> str:
        counts: Counter[str] = Counter()
        for key, count in zip(
            self._trades.batch_keys, np.bincount(self._trades.batch), strict=True
        ):
            counts[key.product] += count
        kinds = ", ".join(f"{product} ({count:,})" for product, count in counts.items())
        return f"<Book of {len(self):,} trades: {kinds}>"

    def _repr_html_(self) -> str:
        batch_keys = pd.DataFrame(
            [(s.product, s.index) for s in self._trades.batch_keys], columns=["Type", "Index"]
        )
        trades = batch_keys.take(self._trades.batch).assign(size=np.abs(self._trades.notional))
        sums = {"Trades": ("size", "size"), "Gross notional": ("size", "sum")}
        frame = trades.groupby(["Index", "Type"], as_index=False).agg(**sums)
        return Table(frame, f"Book of {len(self):,} trades")._repr_html_()

    def _joined(self, other: Book) -> Book:
        trades = self._trades.followed_by(other._trades)
        faults = other._trades.faults()
        faults.add(np.isin(other._trades.id, self._trades.id), f"{trades.source} has this id too")
        faults.raise_if_any()
        return Book(trades, questioned=True)

    def _in(self, market: Market, faults: Faults | None = None) -> _Resolution:
        """Resolve it, unless that was last done for the same date, conventions and fixings."""
        key, last = market._solved if self._has_par else market._reference, self._last
        if last is None or last.key is not key:
            faults = faults or self._trades.faults()
            trades = self._trades.as_of(market._reference.asof)
            if not self._questioned and (
                last is None or last.book.reference is not market._reference
            ):
                question_trades(trades, market._reference, faults, self._as_of)
            resolved = pricing.resolve(trades, market._reference, market._state, faults)
            _say_what_is_transformed(resolved, market)
            last = self._last = _Resolution(key, resolved)
        return last


def _say_what_is_transformed(book: ResolvedBook, market: Market) -> None:
    for name, sources in market._reference.dependencies.items():
        if name in book.surfaces and not name.startswith(MODELS):
            legs = [leg for leg in book.assembly.legs if name in leg.unit_legs.payoffs.batch_key]
            trades = book.trades.id[np.unique(np.concatenate([leg.trade for leg in legs]))]
            warn(
                f"{name} vols are not quoted, so they are transformed from {sources[0]}, which "
                f"bears the vega of {some(list(trades))}"
            )


BookLike = Book | Source


def load_trades(source: Source, market: Market | None = None) -> Book:
    """Read a table of trades, from a file or a DataFrame.

    With a `market`, faults that depend on it, such as an unknown index or a missing fixing, are
    listed with the others. Without one, they are found when the book is first valued.

    Raises:
        InputError: listing every fault found.
    """
    return _load(source, market)


def _load(source: Source, market: Market | None, as_of: np.datetime64 | None = None) -> Book:
    if market is None:
        trades, faults = read_trades(source)
    else:
        with market_columns(market._settings.columns):
            trades, faults = read_trades(source, market._reference.catalogue)
    book = Book(trades, as_of=as_of)
    if market is not None:
        book._in(market, faults)
        question_calendars(market._settings)
    faults.raise_if_any()
    return book


def own_book(table: pd.DataFrame, market: Market) -> Book:
    """A book from a table that jrates itself has made, of which nothing need be doubted."""
    trades, faults = read_trades(table, market._reference.catalogue)
    book = Book(trades, questioned=True)
    book._in(market, faults)
    return book


def resolve(book: BookLike, market: Market) -> ResolvedBook:
    """The book as arrays, for the date, conventions and fixings of `market`.

    The result's `present_values(state)` and `par_rates(state)` are pure JAX functions.
    """
    return as_book(book, market)._in(market).book


def groups_of(book: BookLike, market: Market, by: str) -> Groups:
    resolution = as_book(book, market)._in(market)
    require_smiles(resolution.book, market)
    if by not in resolution.groups:
        resolution.groups[by] = group_trades(resolution.book, by)
    return resolution.groups[by]


def as_book(book: BookLike, market: Market, as_of: np.datetime64 | None = None) -> Book:
    """`as_of` is the date up to which a table may record exercises, if not the market's."""
    if not isinstance(market, Market):
        raise TypeError(f"expected a book and then a Market, not a {type(market).__name__}")
    return book if isinstance(book, Book) else _load(book, market, as_of)
