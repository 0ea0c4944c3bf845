"""Tables on their way in from another system, with what was left out and what was assumed."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from jrates.dates import Tenor, add_months
from jrates.errors import Fault, InputError, some
from jrates.products.indices import Conventions
from jrates.products.terms import squash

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
    conventions: Conventions = field(default_factory=Conventions)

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
        try:
            return self.conventions.name(_SPELLINGS.get(squash(spelling), spelling))
        except InputError:
            raise InputError(f"jrates has no built-in index {spelling}") from None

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
    """The unadjusted date, with every day a business day."""
    for tenor in map(Tenor.parse, filter(None, tenors)):
        days = np.timedelta64(tenor.days + tenor.business_days, "D")
        date = add_months([date], tenor.months)[0] + days
    return date


def imm_code(month: np.datetime64) -> str:
    year, number = divmod(int(month.astype("datetime64[M]").astype(int)), 12)
    return f"{'FGHJKMNQUVXZ'[number]}{(year + 70) % 100:02}"
