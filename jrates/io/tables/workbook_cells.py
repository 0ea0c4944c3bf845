"""One cell of a workbook, with the unit that its number format shows."""

import datetime as dt
import math
import re
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from jrates.io.tables.cell_text import cell_text
from jrates.io.tables.numbers import AMOUNT, RATE

_SHOWN_UNITS = {*AMOUNT.powers, *RATE.powers, "y", "yr", "w", "d"}
_LITERAL = r'"[^"]*"|\\.'
_DAY_ZERO = (dt.time(0), dt.datetime(1899, 12, 30))


class SheetCell(NamedTuple):
    """What a cell holds."""

    text: str
    number: float = math.nan
    """NaN unless it is a plain number, with no unit."""
    typed: bool = False
    """It is a number and not text, and so shows no decimal mark."""
    zero: bool = False
    """It is 0, or day zero, which is how some programs save a formula that they never ran."""
    valueless: bool = False
    """The cell exists but has no saved value, as is true of a formula that was never calculated."""


BLANK = SheetCell("")
_VALUELESS = SheetCell("", valueless=True)


def read_cell(cell: Any) -> SheetCell:
    """Return what an openpyxl cell holds. A number shown as `3.25%` or `100mm` gets that unit."""
    if (value := cell.value) is None:
        return _VALUELESS if cell.data_type == "n" and hasattr(cell, "row") else BLANK
    if type(value) not in (int, float) or not math.isfinite(value):
        return SheetCell(cell_text(value), zero=value in _DAY_ZERO)
    power, unit = _scale_and_unit(cell.number_format)
    if not unit:
        return SheetCell(cell_text(value), number=value, typed=True, zero=value == 0)
    digits = Decimal(repr(value)).scaleb(power).normalize()
    return SheetCell(f"{digits:f}{unit}", typed=True, zero=value == 0)


@lru_cache
def _scale_and_unit(number_format: str) -> tuple[int, str]:
    """Return the power of ten by which a number format scales, and the unit that it then shows."""
    positive = re.sub(r"\[[^\]]*\]|[_*].", "", number_format).partition(";")[0]
    code = re.sub(_LITERAL, "", positive)
    if "%" in code:
        return 2, "%"
    if re.search(r"[0#],+(?![0#?,])", code):  # Trailing commas show it in thousands, or millions.
        return -3, "k"
    after = re.split(r"[0#?](?=(?:[^\"]*\"[^\"]*\")*[^\"]*$)|General", positive)[-1]
    unit = re.sub(r'["\\\s)]', "", after).lower()
    return 0, unit if unit in _SHOWN_UNITS else ""
