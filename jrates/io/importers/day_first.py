"""Dates in the files of ORE and Strata, which both put the day before the month."""

import contextlib
import datetime
import re
from collections.abc import Collection
from functools import lru_cache

import numpy as np
import pyarrow as pa

from jrates.errors import Fault, InputError, warn
from jrates.io.tables.date_cells import orders_shown, parse_dates
from jrates.io.tables.options import reading_options

_NUMERIC = re.compile(
    r"(?P<first>\d\d?)(?P<gap>[-/.:])(?P<second>\d\d?)(?P=gap)(?P<year>\d{4}|\d\d)"
    r"(?: [\d:. ]+(?:[AP]M)?)?"
)
_NAMED = re.compile(r"(\d\d?[-/ ]?[A-Za-z]{3,9}[-/ ]?)(\d\d)")
_COLONS = re.compile(r"^(\d{4}):(\d\d):(\d\d)$")


def is_month_first(texts: Collection[str], source: str) -> bool:
    """Return whether a file was saved with the month first, as its dates show or the user says.

    Raises:
        InputError: if its dates show both orders, so that `03/04/2025` could be either.
    """
    shown, told = orders_shown(pa.array(list(texts), pa.string())), reading_options().dates
    if len(shown) > 1:
        cause = "it has dates in both orders, day first and month first; write ISO dates"
        raise InputError(Fault(cause, source))
    if shown == {"month"} and told != "mdy":
        warn(f"{source}: its dates show that the month is first; give --dates mdy to confirm it")
    matches = filter(None, map(_NUMERIC.fullmatch, sorted(texts)))
    ambiguous = [m for m in matches if m["gap"] in "/-" and int(m["first"]) != int(m["second"])]
    if shown or not ambiguous:
        return shown == {"month"}
    if told == "mdy":
        warn(f"{source}: --dates puts the month first, though ORE and Strata put the day first")
    elif told is None and (short := [m[0] for m in ambiguous if len(m["first"] + m["second"]) < 4]):
        # Neither system writes a date without its zeros, but an American spreadsheet does.
        warn(f"{source}: {short[0]} is read with the day first; give --dates dmy or --dates mdy")
    return told == "mdy"


@lru_cache(maxsize=2**16)
def parse_day_first(text: str, first_year: int, month_first: bool = False) -> np.datetime64:
    """Return a date. A year of two digits is one of the hundred that begin with `first_year`."""

    def year(digits: str) -> int:
        return int(digits) if len(digits) == 4 else first_year + (int(digits) - first_year) % 100

    spelled = _COLONS.sub(r"\1-\2-\3", text)
    if match := _NUMERIC.fullmatch(text):
        swapped = month_first and match["gap"] in "/-"
        first, second = int(match["first"]), int(match["second"])
        day, month = (second, first) if swapped else (first, second)
        spelled = f"{year(match['year'])}-{month:02}-{day:02}"
    elif match := _NAMED.fullmatch(text):
        spelled = f"{match[1]}{year(match[2])}"
    if re.fullmatch(r"(19[1-9]|2[01]\d)\d-\d\d-\d\d", spelled):
        with contextlib.suppress(ValueError):
            return np.datetime64(datetime.date.fromisoformat(spelled), "D")
    date: np.datetime64 = parse_dates(pa.array([spelled]), lambda: {"day"}).values[0]
    if np.isnat(date):
        raise InputError(f"{text!r} is not a date")
    return date
