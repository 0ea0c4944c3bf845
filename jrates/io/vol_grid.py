"""Vols as a grid: a row for each expiry, and a column for each tenor."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from jrates.dates import Tenor
from jrates.errors import Fault, InputError, some, warn
from jrates.io.headers import header_key, split_unit
from jrates.io.publishers import NO_VALUE
from jrates.io.table import Rates, Table

VOL_DEFAULTS = ("index", "vol_type", "instrument", "unit")
"""The settings under `[vols]` that say what a table of vols does not."""
_EXAMPLES = {"index": "USD-SOFR", "vol_type": "normal", "instrument": "swaption"}
_CORNERS = ("", "expirytenor", "expiriestenors", "optionswap", "tenor")


def grid_corner(header: list[str]) -> str | None:
    """Above a grid's expiries may stand `Expiry/Tenor`, or nothing."""
    cornered = header and header_key(header[0]) in _CORNERS
    return "expiry" if cornered and sum(map(_is_tenor, header)) > 1 else None


def melted(table: Table, unit: str) -> tuple[Table, Rates | None]:
    """A grid as a table with a row for each vol, and those vols. Other tables are left alone."""
    tenors = [column for column in table.others if _is_tenor(column)]
    if not tenors or "quote" in table or "bid" in table:
        return table, None
    if unused := [column for column in table.others if column not in tenors]:
        warn(f"{table.source}: ignored the columns {some(unused)}, which name no tenor")
    if "tenor" in table and "expiry" not in table:
        table.put("expiry", table.text("tenor"))
    read = [table.rate(c, words=NO_VALUE, unit=table.units.get(c, unit)) for c in tenors]
    values, bare, word = (np.column_stack(part) for part in zip(*read, strict=True))
    row, column = cells = np.nonzero(~np.isnan(values))
    if not len(row):
        table.faults.found.append(Fault("the grid holds no vols", table.source))
    long, tenor = table.take(row), np.array(tenors, object)[column]
    long.put("tenor", tenor)
    long.put("id", np.where(long.blank("id"), "", long.text("id") + "-" + tenor))
    return long, Rates(values[cells], bare[cells], word[cells])


def fill_columns(table: Table, defaults: Mapping[str, str]) -> None:
    """Supply the absent columns from the settings."""
    for column, example in _EXAMPLES.items():
        if column not in table and column in defaults:
            table.put(column, np.full(len(table), defaults[column], object))
        table.require(column, f'add it, or set {column} = "{example}" under [vols] in market.toml')


@lru_cache
def _is_tenor(header: str) -> bool:
    try:
        return Tenor.parse(split_unit(header)[0]).months > 0
    except InputError:
        return False
