"""The rule that no filled cell is passed over in silence, for a table whose rows have types.

A cell that its row's type reads is left for the reader. Any other is emptied: quietly if it asks
for nothing or only restates the type, with a refusal if it makes another trade, and otherwise with
a warning.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from jrates.arrays import Bools, Ints
from jrates.errors import some
from jrates.io.tables.headers import TENORS, TIME_UNITS
from jrates.io.tables.numbers import RATE
from jrates.io.tables.table import Table
from jrates.products.booking.columns import Column, Reads


def clear_blanks(table: Table, columns: Mapping[str, Column]) -> None:
    """Empty the cells, such as `n/a`, that stand for a blank.

    Conventions and tenors are read as text, so a header's unit is first written into their cells.
    """
    for name, column in columns.items():
        unit = table.units.get(name, "")
        if name in TENORS and unit in TIME_UNITS:
            table.write_unit(name, TIME_UNITS[unit])
        elif column.kind in ("convention", "unsupported") and RATE.powers.get(unit):
            table.write_unit(name, "%" if RATE.powers[unit] == RATE.powers["%"] else "bp")
        if column.defining or not table.is_typed(name):
            table.clear(name, table.matching(name, column.blank))


def screen_unread_cells(
    table: Table,
    columns: Mapping[str, Column],
    reads: Mapping[str, Reads],
    codes: Ints,
    types: Sequence[str | None],
) -> None:
    """Empty each cell that its row's type does not read, with a fault or a warning if it matters.

    Args:
        table: it is changed in place.
        columns: the columns of this kind of table.
        reads: what each type makes of those columns.
        codes: `[n_rows]`, each row's position in `types`.
        types: the names of types, with None for a faulty one.
    """
    present = [types[code] for code in np.flatnonzero(np.bincount(codes)).tolist()]
    kinds = [kind for kind in dict.fromkeys(present) if kind]

    def rows_of(chosen: Sequence[str]) -> Bools:
        return np.array([kind in chosen for kind in types], bool)[codes]

    for name in [name for name in columns if name in table]:
        for target in {reads[kind].stands_for.get(name) for kind in kinds} - {None}:
            users = [kind for kind in kinds if reads[kind].stands_for.get(name) == target]
            _stand_in(table, str(target), name, rows_of(users), users)

    for name, column in columns.items():
        others = [kind for kind in kinds if name not in reads[kind].columns]
        if not others or name not in table:
            continue
        if not (unread := rows_of(others) & ~table.blank(name)).any():
            continue
        asking = unread & ~table.matching(name, column.idle)
        for kind in [kind for kind in others if name in reads[kind].restates]:
            asking &= ~(rows_of([kind]) & table.matching(name, reads[kind].restates[name]))
        refused = ~table.matching(name, column.mild) & column.defining
        refused |= rows_of([kind for kind in others if name in reads[kind].refuses])
        _report(
            table,
            column,
            refused=asking & refused,
            ignored=asking & ~refused,
            codes=codes,
            types=types,
        )
        table.clear(name, unread)


def _stand_in(table: Table, target: str, name: str, rows: Bools, kinds: Sequence[str]) -> None:
    """Fill the blanks of `target` from the column `name`, which stands for it in these `rows`."""
    if (rows & ~table.blank(name)).any():
        header, ruling = table.header(name), table.named(target)
        table.header_report.remark(header, f"as {target} for {some(kinds)}")
        table.faults.warn(
            table.fill(target, name, rows),
            f"{header!r} is ignored, since it differs from {ruling}; empty one of the two",
        )


def _report(
    table: Table,
    column: Column,
    *,
    refused: Bools,
    ignored: Bools,
    codes: Ints,
    types: Sequence[str | None],
) -> None:
    """Fault the rows whose cell in `column` is `refused`, and warn of those `ignored`."""
    named, header = table.named(column.name), table.header(column.name)
    remark = f'if it is only a remark, give --column "{header}=remark"'
    if refused.any():
        texts = table.text(column.name)
        table.faults.add(
            refused,
            lambda i: (
                f"{named} is {texts[i]!r}: {column.meaning} is not supported "
                f"for the type {types[codes[i]]}; {remark}"
            ),
        )
    if ignored.any():
        kinds = some(list(dict.fromkeys(types[code] for code in np.unique(codes[ignored]))))
        table.header_report.remark(header, f"not read for {kinds}")
        table.faults.warn(ignored, f"{named} is not read for {kinds}; empty it, or {remark}")
