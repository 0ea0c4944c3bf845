"""The largest inputs that jrates accepts. Each is far above real use; see docs/reading.md."""

from jrates.errors import Fault, InputError

MOST_FILE_BYTES = 2_000_000_000
"""Of a file, and of what a compressed one unpacks to."""
MOST_WORKBOOK_BYTES = 1_000_000_000
MOST_PACKING = 200
"""How many times its own size a workbook may unpack to."""
MOST_SETTINGS_BYTES = 10_000_000
MOST_ROWS = 10_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 200_000_000
MOST_SHEET_ROWS = 1_048_576
MOST_SHEET_COLUMNS = 16_384
MOST_TENOR_YEARS = 200
MOST_CASH_FLOWS = 150_000_000
"""Periods in the distinct schedules of legs that share their conventions."""
MOST_SCENARIOS = 1_000_000
MOST_PATHS = 10_000_000
MOST_EXPOSURE_DATES = 2_000
MOST_PATH_WEIGHTS = 500_000_000
"""Dates, times netting sets or trades, times the features of a path."""


def check_limit(count: int, most: int, what: str, source: str = "", advice: str = "") -> None:
    """Refuse a `count` of `what` that is above `most`."""
    if count > most:
        cause = f"{count:,} {what} are more than the limit of {most:,}"
        raise InputError(Fault(f"{cause}; {advice}" if advice else cause, source))


def check_size(rows: int, columns: int, source: str) -> None:
    """Refuse a table that is too large."""
    check_limit(rows, MOST_ROWS, "rows", source)
    check_limit(columns, MOST_COLUMNS, "columns", source)
    check_limit(rows * columns, MOST_CELLS, "cells", source)
