"""Reading a table of scenarios."""

from collections.abc import Sequence

import numpy as np

from jrates.arrays import Bools, Floats, Texts
from jrates.errors import Fault, unknown, warn
from jrates.io.inputs.shared_columns import require_unique
from jrates.io.tables.non_data_rows import TOTAL
from jrates.io.tables.reader import read_table
from jrates.io.tables.table import Source, Table
from jrates.limits import MOST_CELLS, MOST_SCENARIOS, check_limit

_LEAST_PLAUSIBLE_MOVE = 1e-5


def read_scenarios(source: Source, quote_ids: Sequence[str]) -> tuple[Texts, Floats]:
    """Return the scenarios' names, and their moves as decimals, `[n_scenarios, n_quotes]`.

    A bare number is in basis points, and a blank is no move.
    """
    table = read_table(
        source,
        "scenarios",
        required=("scenario",),
        synonyms=dict.fromkeys(("name", "scenario_name", "scenario_id"), "scenario"),
        label="scenario",
        wide=True,
        free_labels=True,
    )
    check_limit(len(table), MOST_SCENARIOS, "scenarios", table.source)
    check_limit(len(table) * len(quote_ids), MOST_CELLS, "moves of quotes", table.source)
    names, faults = table.text("scenario", required=True), table.faults
    require_unique(names, faults)
    places = {name.lower(): k for k, name in enumerate(quote_ids)}
    places |= {name: k for k, name in enumerate(quote_ids)}
    moves = np.zeros((len(table), len(quote_ids)))
    seen: dict[int, str] = {}
    remarks, unitless = [], True
    for column in table.others:
        place = places.get(column, places.get(column.lower()))
        if place is None and (table.blank(column).all() or table.is_prose(column, ())):
            remarks.append(column)
        elif place is None:
            cause = f"a column names the {unknown('quote', column, quote_ids)}"
            cause += f' (if it is a remark, give --column "{table.header(column)}=remark")'
            faults.found.append(Fault(cause, table.source))
        elif seen.setdefault(place, column) != column:
            cause = f"the columns {seen[place]!r} and {column!r} name the same quote"
            faults.found.append(Fault(cause, table.source))
        else:
            moves[:, place] = table.rate(column, unit=table.units.get(column, "bp")).values
            unitless &= column not in table.units
    table.pass_over(remarks)
    moves[np.isnan(moves)] = 0
    if unitless and 0 < np.abs(moves).max(initial=0) < _LEAST_PLAUSIBLE_MOVE and _all_bare(table):
        warn(
            f"{table.source}: every move is under {_LEAST_PLAUSIBLE_MOVE * 1e4:g} bp, since a bare "
            "number is in basis points; write each with its unit, as in 25bp or 0.25%"
        )
    if not len(table):
        faults.found.append(Fault("there are no scenarios", table.source))
    faults.raise_if_any()
    real = ~_totals(table, moves)
    return (names, moves) if real.all() else (names[real], moves[real])


def _all_bare(table: Table) -> bool:
    """Return whether no move is written with a unit in its cell."""
    written = (column for column in table.others if not table.is_typed(column))
    return not any(table.matching(column, r".*\d ?(%|bps?)").any() for column in written)


def _totals(table: Table, moves: Floats) -> Bools:
    """Return a mask of the rows that are called a total and are the sum of the others."""
    called = table.matching("scenario", TOTAL)
    sums = called.copy()
    if called.any():
        total = moves[~called].sum(axis=0)
        sums[called] = np.isclose(moves[called], total, rtol=1e-3, atol=1e-12).all(axis=1)
        sums &= ~called.all()
    table.faults.warn(sums, "left out, as a total")
    table.faults.warn(called & ~sums, "it is taken as a scenario; rename it if it is one")
    return sums
