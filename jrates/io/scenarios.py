"""Reading a table of scenarios."""

from collections.abc import Sequence

import numpy as np

from jrates.arrays import Floats, Texts
from jrates.errors import Fault, unknown, warn
from jrates.io.contracts import require_unique
from jrates.io.table import Source, read_table
from jrates.limits import MOST_CELLS, MOST_SCENARIOS, check_limit


def read_scenarios(source: Source, quote_ids: Sequence[str]) -> tuple[Texts, Floats]:
    """The scenarios' names, and a row of moves of the quotes for each, as decimals.

    A bare number is in basis points, and a blank is no move.
    """
    table = read_table(
        source,
        "scenarios",
        required=("scenario",),
        synonyms={"name": "scenario"},
        label="scenario",
        wide=True,
    )
    check_limit(len(table), MOST_SCENARIOS, "scenarios", table.source)
    check_limit(len(table) * len(quote_ids), MOST_CELLS, "moves of quotes", table.source)
    names, faults = table.text("scenario", required=True), table.faults
    require_unique(names, faults)
    places = {name.lower(): k for k, name in enumerate(quote_ids)}
    places |= {name: k for k, name in enumerate(quote_ids)}
    moves = np.zeros((len(table), len(quote_ids)))
    seen: dict[int, str] = {}
    for column in table.others:
        place = places.get(column, places.get(column.lower()))
        if place is None and table.is_prose(column, ()):
            warn(f"{table.source}: ignored the column {column!r}, which holds no numbers")
        elif place is None:
            cause = f"a column names the {unknown('quote', column, quote_ids)}"
            faults.found.append(Fault(cause, table.source))
        elif seen.setdefault(place, column) != column:
            cause = f"the columns {seen[place]!r} and {column!r} name the same quote"
            faults.found.append(Fault(cause, table.source))
        else:
            moves[:, place] = table.rate(column, unit=table.units.get(column, "bp")).values
    moves[np.isnan(moves)] = 0
    if not len(table):
        faults.found.append(Fault("there are no scenarios", table.source))
    faults.raise_if_any()
    return names, moves
