"""Reading the CSV files of OpenGamma Strata: what each holds, its rows, and its names."""

import datetime
import math
import re

import numpy as np

from jrates.errors import InputError
from jrates.io.draft import Cells, Draft, Origin, Row
from jrates.io.reader import read_table
from jrates.io.text import read_text

HEADERS = {
    "trades": ("strata trade type",),
    "nodes": ("curve name", "ticker", "type", "convention", "time"),
    "quotes": ("valuation date", "ticker", "value"),
    "spots": ("valuation date", "currency pair", "value"),
    "curves": ("valuation date", "curve name", "date", "value"),
    "groups": ("group name", "curve type", "reference", "curve name"),
    "fixings": ("reference", "date", "value"),
}
_KEYS = {"trades": "id", "spots": "currency pair", "curves": "curve name"}
_DATE_FORMS = ("%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%d/%m/%Y", "%d/%m/%y", "%d-%b-%Y", "%d-%b-%y")
_FIXED_FLOAT = re.compile(r"([A-Z]{3})-FIXED-(TERM|\d+[MY])-(.+?)(?:-OIS)?", re.IGNORECASE)


def kind_of(path: str) -> str | None:
    """Which of `HEADERS` a file has."""
    lines = (line for line in read_text(path).lower().split("\n") if line.strip(' ,"'))
    header = next((line for line in lines if not line.startswith("#")), "")
    names = {name.strip(' "') for name in header.split(",")}
    return next((kind for kind, needed in HEADERS.items() if names >= set(needed)), None)


def read_rows(path: str, kind: str) -> list[Row]:
    """The cells that are not blank, under lower-case headers."""
    table = read_table(path, kind, required=HEADERS[kind], wide=True)
    table.faults.raise_if_any()
    columns = {name.lower(): table.text(name) for name in (*HEADERS[kind], *table.others)}
    rows = []
    for i, number in enumerate(table.faults.rows.tolist()):
        cells = {name: str(texts[i]) for name, texts in columns.items() if texts[i]}
        key = cells.get(_KEYS.get(kind, "ticker")) or cells.get("reference", "")
        if not cells.get(HEADERS[kind][0], "").startswith("#"):
            rows.append(Row(Origin(path, number, key), cells))
    return rows


def take(cells: Cells, name: str) -> str:
    if name not in cells:
        raise InputError(f"its {name} is empty")
    return cells.pop(name)


def parse_date(text: str) -> np.datetime64:
    """Strata's dates with slashes put the day first."""
    for form in _DATE_FORMS:
        try:
            return np.datetime64(datetime.datetime.strptime(text, form).date(), "D")
        except ValueError:
            continue
    raise InputError(f"{text!r} is not a date")


def parse_value(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a number")


def period(text: str) -> str:
    return text.upper().removeprefix("P")


def fixed_float(convention: str, draft: Draft) -> tuple[str, Cells]:
    """The index of a convention such as `EUR-FIXED-1Y-EURIBOR-6M`, and the terms that it sets."""
    if (match := _FIXED_FLOAT.fullmatch(convention)) is None:
        raise InputError(f"the convention {convention} is not a fixed leg against one index")
    index = draft.conventions.index(draft.index(f"{match[1]}-{match[3]}"))
    frequency = "once" if match[2].upper() == "TERM" else match[2].upper()
    terms = {"fixed_frequency": frequency}
    if index.overnight:
        terms["float_frequency"] = frequency
    elif index.currency == "USD" and frequency == "1Y":
        terms["fixed_day_count"] = "ACT/360"
    draft.assume("A named convention gives the index and frequencies; other terms are the index's.")
    return index.name, terms
