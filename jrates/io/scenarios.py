"""Reading a table of scenarios."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jrates.arrays import Floats, Texts
from jrates.errors import Fault, unknown
from jrates.io.contracts import require_unique
from jrates.io.table import Source, read_table


def read_scenarios(source: Source, quote_ids: Sequence[str]) -> tuple[Texts, Floats]:
    """The scenarios' names, and a row of moves of the quotes for each, as decimals.

    A bare number is in basis points, and a blank is no move.
    """
    plain = _plain_columns(source, quote_ids)
    table = read_table(
        source.drop(columns=list(plain)) if isinstance(source, pd.DataFrame) else source,
        "scenarios",
        required=("scenario",),
        synonyms={"name": "scenario"},
        label="scenario",
        wide=True,
    )
    names, faults = table.text("scenario", required=True), table.faults
    require_unique(names, faults)
    places = {name.lower(): k for k, name in enumerate(quote_ids)}
    places |= {name: k for k, name in enumerate(quote_ids)}
    moves = np.zeros((len(table), len(quote_ids)))
    for column, values in plain.items():
        moves[:, places[column]] = values[faults.rows - 1] * 1e-4
    for column in table.others:
        if (place := places.get(column, places.get(column.lower()))) is None:
            faults.found.append(
                Fault(f"a column names the {unknown('quote', column, quote_ids)}", table.source)
            )
            continue
        values, bare, _ = table.rate(column)
        moves[:, place] = np.nan_to_num(np.where(bare, values * 1e-4, values))
    if not len(table):
        faults.found.append(Fault("there are no scenarios", table.source))
    faults.raise_if_any()
    return names, moves


def _plain_columns(source: Source, quote_ids: Sequence[str]) -> dict[str, Floats]:
    """The columns of a DataFrame that name a quote and hold finite floats, and need no parsing."""
    if not isinstance(source, pd.DataFrame) or not source.columns.is_unique:
        return {}
    if source.get("scenario", source).isna().to_numpy().any():  # a row with no name is a fault
        return {}
    ids = set(quote_ids)
    floats = {str(k): c.to_numpy() for k, c in source.items() if k in ids and c.dtype == float}
    return {name: values for name, values in floats.items() if np.isfinite(values).all()}
