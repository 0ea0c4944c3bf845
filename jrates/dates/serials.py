"""Dates in and out of serial numbers, which count days from `FIRST_DATE` and index every table."""

import datetime
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jrates.arrays import Dates, Ints
from jrates.errors import InputError

DatesLike: TypeAlias = ArrayLike | datetime.date | Sequence["DatesLike"]

FIRST_DATE = np.datetime64("1901-01-01")
LAST_DATE = np.datetime64("2199-12-31")
DAYS_IN_RANGE = int((LAST_DATE - FIRST_DATE).astype(np.int64)) + 1

MON, TUE, WED, THU, FRI, SAT, SUN = range(7)

_DAYS = np.dtype("datetime64[D]")
_FIRST = int(FIRST_DATE.astype(np.int64))
_RANGE = f"the supported range, {FIRST_DATE} to {LAST_DATE}"
_ISO_LENGTH = len("YYYY-MM-DD")


def as_dates(values: DatesLike) -> Dates:
    """Return ISO strings, `datetime.date`s or NumPy dates as a `datetime64[D]` array.

    A time of day is dropped. Numbers, missing dates and dates out of range are refused.
    """
    dates = _convert(np.asarray(values))
    days = dates.view(np.int64)  # NaT is the least integer, so it fails the same test
    if days.size and (days.min() < _FIRST or days.max() >= _FIRST + DAYS_IN_RANGE):
        culprit = dates[(days < _FIRST) | (days >= _FIRST + DAYS_IN_RANGE)][0]
        if np.isnat(culprit):
            raise InputError("a date is missing (NaT)")
        raise InputError(f"date {culprit} is outside {_RANGE}")
    return dates


def to_serials(values: DatesLike) -> Ints:
    """Return the serial numbers of dates, every one a valid index."""
    return as_dates(values).view(np.int64) - _FIRST


def to_serial(value: DatesLike) -> int:
    """Return the serial number of a single date."""
    serials = to_serials(value)
    if serials.size != 1:
        raise InputError(f"expected one date, not {serials.size}")
    return int(serials.item())


def from_serials(serials: Ints) -> Dates:
    """Return the dates of computed serial numbers, which must have stayed in range."""
    return (within(serials, DAYS_IN_RANGE) + _FIRST).view(_DAYS)


def within(positions: Ints, size: int) -> Ints:
    """Return positions in a table of `size` days or months, or raise if one has left the table."""
    if positions.size and (positions.min() < 0 or positions.max() >= size):
        raise InputError(f"the resulting date is outside {_RANGE}")
    return positions


def as_steps(values: ArrayLike, unit: str) -> Ints:
    """Return whole numbers of days or months to move by, small enough that no sum overflows."""
    steps = np.asarray(values)
    if steps.dtype.kind not in "iuf" or (
        steps.dtype.kind == "f" and np.any(steps != steps.round())
    ):
        raise InputError(f"expected a whole number of {unit}, not {values!r}")
    if steps.size and max(-float(steps.min()), float(steps.max())) > DAYS_IN_RANGE:
        raise InputError(f"the resulting date is outside {_RANGE}")
    return steps.astype(np.int64, copy=False)


def weekday(serials: Ints) -> Ints:
    """Return the day of the week, from `MON` to `SUN`."""
    return (serials + TUE) % 7


def weekday_from(serials: Ints, wanted: int) -> Ints:
    """Return the first day on or after each day that is the `wanted` day of the week."""
    return serials + (wanted - weekday(serials)) % 7


def _convert(values: NDArray[Any]) -> Dates:
    if values.dtype.kind == "M" or values.size == 0:
        return values.astype(_DAYS, copy=False)
    if values.dtype.kind != "U":
        values = np.array([_spell(value) for value in values.flat]).reshape(values.shape)
    texts = np.asarray(np.strings.strip(values))
    # NumPy alone would also read "2024", "2024-06" and "today".
    malformed = (np.strings.str_len(texts) != _ISO_LENGTH) | (np.strings.rfind(texts, "-") != 7)
    if malformed.any():
        raise InputError(f"{str(texts[malformed][0])!r} is not a date; write it as YYYY-MM-DD")
    try:
        return texts.astype(_DAYS)
    except ValueError as error:
        raise InputError(f"not a date: {error}") from None


def _spell(value: object) -> str:
    is_date = isinstance(value, datetime.date | np.datetime64)
    return str(value)[:_ISO_LENGTH] if is_date else str(value)
