"""Questioning numbers that carry no unit and are plausible only as percent or basis points."""

import numpy as np

from jrates.arrays import Bools, Floats
from jrates.io.table import Rates, Table


def checked_rates(
    table: Table,
    column: str,
    rates: Rates,
    *,
    doubt: float | Floats = 0.15,
    refuse: float = 0.3,
    advice: str = "",
) -> Floats:
    """The values of `rates`. A bare one larger than `refuse` is a fault, than `doubt` a warning."""
    size = np.where(rates.bare, np.nan_to_num(np.abs(rates.values)), 0.0)
    refused: Bools = size > refuse

    def cause(row: int) -> str:
        value = rates.values[row]
        return (
            f"{column} {value:g} has no unit, so it reads as {100 * value:g}%; "
            f"write {value:g}% or {value:g}bp, "
            f"or name the unit in the header ({column}_pct){advice}"
        )

    table.faults.add(refused, cause)
    if not refused.any():
        table.faults.warn(size > doubt, cause)
    return rates.values
