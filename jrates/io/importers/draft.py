"""Tables on their way in from another system, with what was left out and what was assumed."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from jrates.dates import Tenor, add_months
from jrates.errors import Fault, InputError, some
from jrates.products.booking.indices import IndexCatalogue
from jrates.spelling import squash

Cells = dict[str, str]

_SPELLINGS = {"eurester": "EUR-ESTR", "usdfedfund": "USD-FEDFUNDS", "jpytonar": "JPY-TONA"}
_FIRST_COLUMNS = {
    "quotes": "id curve instrument start tenor quote",
    "vols": "id instrument index expiry tenor strike vol_type quote",
    "fixings": "index date rate",
    "trades": "id type index direction notional start end rate",
}


class Origin(NamedTuple):
    file: str
    row: int
    key: str


class Row(NamedTuple):
    origin: Origin
    cells: Cells


@dataclass
class Draft:
    asof: np.datetime64 | None = None
    settings: dict[str, Cells] = field(default_factory=dict)
    """The tables of `market.toml`, by their dotted names."""
    tables: dict[str, list[Row]] = field(default_factory=lambda: {n: [] for n in _FIRST_COLUMNS})
    skipped: list[tuple[Origin, str]] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    catalogue: IndexCatalogue = field(default_factory=IndexCatalogue)
    candidates: set[Origin] = field(default_factory=set)
    """The rows that were meant for curves, whose fate explains a market that has none."""
    _names: dict[str, str] = field(default_factory=dict)

    def add(self, table: str, origin: Origin, cells: Cells) -> None:
        self.tables[table].append(Row(origin, cells))

    def skip(self, origin: Origin, reason: str) -> None:
        self.skipped.append((origin, reason))

    def assume(self, statement: str) -> None:
        if statement not in self.assumptions:
            self.assumptions.append(statement)

    @contextmanager
    def trying(self, origin: Origin) -> Iterator[None]:
        """An `InputError` skips the row, and the assumptions that were made for it."""
        count = len(self.assumptions)
        try:
            yield
        except InputError as error:
            del self.assumptions[count:]
            self.skip(origin, str(error))

    def index(self, spelling: str) -> str:
        """The proper name of a built-in index. Each spelling is looked up once, found or not."""
        if spelling not in self._names:
            try:
                name = self.catalogue.name(_SPELLINGS.get(squash(spelling), spelling))
            except InputError:
                name = ""
            self._names[spelling] = name
        if not self._names[spelling]:
            raise InputError(f"jrates has no built-in index {spelling}")
        return self._names[spelling]

    @cached_property
    def rate_indices(self) -> dict[tuple[str, Tenor], list[str]]:
        """The built-in indices of each currency and tenor, in their order of preference."""
        found: dict[tuple[str, Tenor], list[str]] = {}
        for index in map(self.catalogue.index, self.catalogue.names):
            if index.role == "rate":
                found.setdefault((index.currency, index.tenor), []).append(index.name)
        return found

    def choose_date(
        self, dated: Collection[tuple[Origin, np.datetime64]], asof: np.datetime64 | None
    ) -> np.datetime64:
        """Settle on `asof` or the latest date, and skip the other dates, each as one entry."""
        by_date: dict[np.datetime64, list[Origin]] = {}
        for origin, date in dated:
            by_date.setdefault(date, []).append(origin)
        self.asof = max(by_date) if asof is None else asof
        if self.asof not in by_date:
            cause = f"there are no quotes of {asof}, only of {some(sorted(by_date))}"
            raise InputError(Fault(cause, next(iter(dated))[0].file))
        if asof is None and len(by_date) > 1:
            self.assume(f"Of {len(by_date)} dates the latest is taken; asof chooses another.")
        for date, origins in by_date.items():
            if date != self.asof:
                reason = f"the {len(origins):,} quotes of this date are not of {self.asof}"
                self.skip(origins[0]._replace(key=str(date)), reason)
        return self.asof

    def frame(self, table: str) -> pd.DataFrame:
        rows = [row.cells for row in self.tables[table]]
        used = [name for row in rows for name, cell in row.items() if cell]
        columns = list(dict.fromkeys([*_FIRST_COLUMNS[table].split(), *used]))
        return pd.DataFrame(rows, columns=columns, dtype=object).fillna("")


def after(date: np.datetime64, *tenors: str) -> np.datetime64:
    """The unadjusted date after the sum of the tenors, with every day a business day."""
    parsed = [Tenor.parse(tenor) for tenor in tenors if tenor]
    days = np.timedelta64(sum(tenor.days + tenor.business_days for tenor in parsed), "D")
    return add_months([date], sum(tenor.months for tenor in parsed))[0] + days


def imm_code(month: np.datetime64) -> str:
    year, number = divmod(int(month.astype("datetime64[M]").astype(int)), 12)
    return f"{'FGHJKMNQUVXZ'[number]}{(year + 70) % 100:02}"
