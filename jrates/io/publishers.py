"""Dated series in their publishers' layouts, and what their headers say of them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jrates.io.headers import header_key
from jrates.io.reader import read_table
from jrates.io.table import Source, Table

NO_VALUE = ("na", "n/a", "#n/a", "nan", "nd", ".", "-")
_DATES = (
    "asof",
    "day",
    "observation_date",
    "effective_date",
    "fixing_date",
    "time_period",
    "titre",
)
_DATE_KEYS = {header_key(name) for name in _DATES}
_INDICES = {
    r"^sofr$|^secured overnight financing rate$": "USD-SOFR",
    r"^(effr|dff)$": "USD-FEDFUNDS",
    r"^(estr|€str|ecbestrvolwgttrmdmnrt)$|eu000a2x2a25\.wt": "EUR-ESTR",
    r"^eonia$": "EUR-EONIA",
    r"^sonia$|\biudsoia\b": "GBP-SONIA",
    r"^saron$": "CHF-SARON",
    r"^tona$": "JPY-TONA",
    r"^euribor[ _-]?(\d+m)$": r"EUR-EURIBOR-\1",
    r"\bexr\.d\.(\w{3})\.eur\.sp00": r"EUR/\1",
    r"^dexuseu$": "EUR/USD",
    r"^dexusuk$": "GBP/USD",
    r"^dexjpus$": "USD/JPY",
}
_LEVEL = r"(sofr|sonia|str|saron|tona|compounded)[\w ]*?(?<!overnight )index|iudzos2"
_AVERAGE = r"sofrai|(day|week|month|monthly)s?[ -]?(avg|average)|compounded|average of observations"
_IN_PERCENT = r"\b(est|fm)\.[a-z]\.|\biu[dm][a-z]{4}\b|pourcent|^ecbestr|^sofr\d+dayavg$|^dgs\d"


@dataclass(frozen=True)
class Series:
    index: str = ""
    unit: str = ""
    derived: str = ""
    """What it is, if it is computed from fixings."""


def read_dated(
    source: Source, name: str, optional: Sequence[str] = (), synonyms: Mapping[str, str] = {}
) -> tuple[Table, dict[str, str]]:
    """A wide table with a `date`, and for each other column its header and the notes under it."""
    if isinstance(source, pd.DataFrame) and isinstance(source.index, pd.DatetimeIndex):
        source = source.rename_axis("date")
    table = read_table(
        source,
        name,
        required=("date",),
        optional=optional,
        synonyms={**dict.fromkeys(_DATES, "date"), **synonyms},
        wide=True,
        corner=_corner,
    )
    titles = {c: c for c in table.others if header_key(c) not in _DATE_KEYS}
    if table.headers.get("date", "").endswith(":"):  # The Banque de France has rows of notes.
        notes = np.logical_and.accumulate([text.endswith(":") for text in table.text("date")])
        titles = {c: " ".join([c, *table.text(c)[notes]]) for c in titles}
        table = table.take(np.flatnonzero(~notes))
    return table, titles


def _corner(header: list[str]) -> str | None:
    """pandas leaves the header of an index of dates blank."""
    named = len(header) > 2 and all(re.search(r"\d.*[A-Za-z]|-", text) for text in header[1:])
    return "date" if named and not header[0].strip() else None


def recognise(title: str) -> Series:
    text = title.lower()
    if re.search(_LEVEL, text):
        return Series(unit="decimal", derived="the level of a compounded index")
    unit = "pct" if re.search(_IN_PERCENT, text) else ""
    if re.search(_AVERAGE, text):
        return Series(unit=unit, derived="an average of fixings")
    names = (m.expand(name) for key, name in _INDICES.items() if (m := re.search(key, text)))
    return Series(next(names, "").upper(), unit)


def published_unit(table: Table, column: str, title: str) -> str:
    """The unit that a header states, or that its publisher always uses."""
    if unit := table.units.get(column) or recognise(title).unit:
        return unit
    date = table.headers.get("date", "")
    fred = date == "DATE" or header_key(date) == "observationdate"
    if fred and column.upper() in ("SOFR", "EFFR", "DFF"):
        # A user's own file of decimals may have this header too, but not whole hundredths.
        values = pd.to_numeric(pd.Series(table.text(column)).str.replace(",", "."), errors="coerce")
        return "" if (np.abs(values - values.round(2)) > 1e-9).any() else "pct"
    return ""
