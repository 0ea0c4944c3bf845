"""Reading the table of fixings."""

import numpy as np

from jrates.errors import InputError, warn
from jrates.io.contracts import read_names
from jrates.io.table import Source, read_table
from jrates.io.units import checked_rates
from jrates.products.fixings import Fixings
from jrates.products.indices import Conventions

_SYNONYMS = {"curve": "index", "fixing_date": "date", "fixing": "rate", "value": "rate"}


def read_fixings(source: Source, conventions: Conventions) -> dict[str, Fixings]:
    """Each index's history. A blank rate is no fixing; a row that repeats another is harmless."""
    table = read_table(source, "fixings", required=("index", "date", "rate"), synonyms=_SYNONYMS)

    def known(text: str) -> str:
        try:
            return conventions.name(text)
        except InputError as error:
            warn(f"{table.source}: its fixings are ignored for the {error}")
            return ""

    index = read_names(table, "index", known, required=True)
    dates = table.dates("date", required=True, past=True)
    pairs = [name for name in set(index) if name and conventions.index(name).role == "fx"]
    read = table.rate("rate")
    rates = checked_rates(
        table, "rate", read._replace(bare=read.bare & ~np.isin(index, pairs)), doubt=0.2
    )

    fixings, faults = {}, table.faults
    given = (index != "") & ~np.isnat(dates) & ~np.isnan(rates)
    for name in dict.fromkeys(index[given]):
        rows = np.flatnonzero(given & (index == name))
        days, first, day = np.unique(dates[rows], return_index=True, return_inverse=True)
        fixings[name] = Fixings(days, rates[rows[first]])
        for row, other in zip(rows, rows[first][day], strict=True) if len(days) < len(rows) else ():
            if rates[row] != rates[other]:
                cause = f"{name} has another fixing for {dates[row]} in row {faults.rows[other]}"
                faults.add_at(row, cause)
    faults.raise_if_any()
    return fixings
