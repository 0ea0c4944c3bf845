"""Dates in the files of ORE and Strata, which both put the day before the month."""

import contextlib
import datetime
import re
from collections.abc import Collection
from functools import lru_cache

import numpy as np
import pyarrow as pa

from jrates.errors import Fault, InputError, warn
from jrates.io.date_cells import orders_shown, parse_dates
from jrates.io.options import options

_NUMERIC = re.compile(r"(\d\d?)([-/.:])(\d\d?)\2(\d{4}|\d\d)(?: [\d:. ]+(?:[AP]M)?)?")
_NAMED = re.compile(r"(\d\d?[-/ ]?[A-Za-z]{3,9}[-/ ]?)(\d\d)")
_COLONS = re.compile(r"^(\d{4}):(\d\d):(\d\d)$")


def shows_month_first(texts: Collection[str], source: str) -> bool:
    """Whether a file's dates prove that it was saved again with the month first.

    Raises:
        InputError: if they prove both orders, so that `03/04/2025` could be either.
    """
    shown = orders_shown(pa.array(list(texts), pa.string()))
    if len(shown) > 1:
        cause = "it has dates in both orders, day first and month first; write ISO dates"
        raise InputError(Fault(cause, source))
    if shown == {"month"} and options().dates != "mdy":
        warn(f"{source}: its dates show that the month is first; give --dates mdy to confirm it")
    elif not shown and options().dates == "mdy" and any(map(_NUMERIC.fullmatch, texts)):
        warn(f"{source}: ORE and Strata put the day first, so it is read so despite --dates")
    return shown == {"month"}


@lru_cache(maxsize=2**16)
def parse_day_first(text: str, first_year: int, month_first: bool = False) -> np.datetime64:
    """Read a date. A year of two digits is one of the hundred that begin with `first_year`."""

    def year(digits: str) -> int:
        return int(digits) if len(digits) == 4 else first_year + (int(digits) - first_year) % 100

    spelled = _COLONS.sub(r"\1-\2-\3", text)
    if match := _NUMERIC.fullmatch(text):
        day, month = map(int, match.group(3, 1) if month_first else match.group(1, 3))
        spelled = f"{year(match[4])}-{month:02}-{day:02}"
    elif match := _NAMED.fullmatch(text):
        spelled = f"{match[1]}{year(match[2])}"
    if re.fullmatch(r"(19[1-9]|2[01]\d)\d-\d\d-\d\d", spelled):
        with contextlib.suppress(ValueError):
            return np.datetime64(datetime.date.fromisoformat(spelled), "D")
    date: np.datetime64 = parse_dates(pa.array([spelled]), lambda: {"day"}).values[0]
    if np.isnat(date):
        raise InputError(f"{text!r} is not a date")
    return date
