"""Reading the table of credit spreads and the table of CSAs, which XVA needs."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jrates.arrays import Bools, Floats, Texts
from jrates.dates import Tenor
from jrates.errors import Fault, Faults, InputError
from jrates.io.inputs.shared_columns import question_names, read_ids, require_unique
from jrates.io.inputs.unit_checks import checked_rates, question_sizes
from jrates.io.inputs.unread_cells import clear_blanks
from jrates.io.tables.non_data_rows import TOTAL
from jrates.io.tables.reader import read_table
from jrates.io.tables.table import Source, Table
from jrates.products.booking.columns import columns_of
from jrates.spelling import parse_flag

SELF = "self"
"""The name of the row that gives our own credit."""
_UNLIMITED = "1e18"
_MOST_MARGIN_DAYS, _USUAL_MARGIN_DAYS = 90, 14


class Credit(NamedTuple):
    """A table of credit spreads, in which each array but `funding` is `[n_spreads]`.

    Attributes:
        source: the file's name.
        id: the name of each spread in tables of risk.
        name: the counterparty, or `SELF`.
        years: the spread's tenor in years; zero for a flat spread.
        spread, recovery: as decimals.
        funding: `[2]`, our spreads for borrowing and for lending; NaN where not given.
    """

    source: str
    id: Texts
    name: Texts
    years: Floats
    spread: Floats
    recovery: Floats
    funding: Floats


def _years(text: str) -> float:
    tenor = Tenor.parse(text)
    if tenor.days or tenor.business_days or tenor.months % 3 or not 0 < tenor.months <= 1200:
        raise InputError(f"{text!r} is not a whole number of quarters, such as 6M or 5Y")
    return tenor.months / 12


def _without_totals(table: Table, label: str, unusable: Bools) -> Table:
    """Return the table less the rows that are called a total and are `unusable` as data."""
    totals = table.matching(label, TOTAL) & unusable
    table.faults.warn(totals, "left out, as a total")
    return table.take(np.flatnonzero(~totals)) if totals.any() else table


def read_credit(source: Source) -> Credit:
    """Return the credit spreads and recoveries of the counterparties, and our own.

    Raises:
        InputError: with every fault in the table, or if it has no row named `self`.
    """
    table = read_table(
        source,
        "credit",
        required=("name", "spread", "recovery"),
        optional=columns_of("credit"),
        label="name",
        free_labels=True,
    )
    clear_blanks(table, columns_of("credit"))
    summed = table.matching("recovery", r"[1-9][.,]\d+|[1-9]\d\d+([.,]\d+)? ?%?")
    table = _without_totals(table, "name", table.blank("recovery") | summed)
    faults, name = table.faults, table.text("name", required=True)
    name = np.where(np.char.lower(name.astype(str)) == SELF, SELF, name).astype(object)
    question_names("name", name, faults)
    codes, tenors = table.coded("tenor", _years)
    years = np.array([tenor or 0.0 for tenor in tenors])[codes]
    spreads_given = table.rate("spread", required=True)
    spread = checked_rates(table, "spread", spreads_given, doubt=0.2, refuse=0.5)
    recoveries_given = table.rate("recovery", required=True)
    recovery = checked_rates(table, "recovery", recoveries_given, doubt=1, refuse=1)
    question_sizes(table, "recovery", recoveries_given, least=0.01, most=1)
    question_sizes(table, "spread", spreads_given, least=1e-5, most=0.5)
    faults.add(spread < 0, "a credit spread must not be negative")
    faults.add(
        ((recovery < 0) | (recovery >= 1)) & faults.clean(), "recovery must be from 0 to below 100%"
    )
    _check_term_structures(name, years, recovery, faults)
    funding = [checked_rates(table, column, table.rate(column)) for column in ("borrow", "lend")]
    faults.add(
        ~np.isnan(np.fmax(*funding)) & (name != SELF), "only the row of self has funding spreads"
    )
    faults.raise_if_any()
    if SELF not in name:
        raise InputError(
            Fault("a row named self must give our own spread and recovery", table.source)
        )
    return Credit(
        source=table.source,
        id=read_ids(table, "name", "tenor"),
        name=name,
        years=years,
        spread=spread,
        recovery=recovery,
        funding=np.array([np.fmax.reduce(column) for column in funding]),
    )


def _check_term_structures(name: Texts, years: Floats, recovery: Floats, faults: Faults) -> None:
    """Fault a name that has no single spread for each tenor, or no single recovery."""
    rows = pd.DataFrame({"name": name, "years": years, "recovery": recovery})
    by_name = rows.groupby("name")
    mixed = (by_name["years"].transform("size") > 1) & (years == 0)
    faults.add(
        (mixed | rows.duplicated(["name", "years"])).to_numpy(),
        "a name needs one flat spread, or one for each tenor",
    )
    faults.add(
        (abs(by_name["recovery"].transform("first") - recovery) > 0).to_numpy(),
        "its recovery differs from the name's first",
    )


def read_collateral(source: Source, netting_sets: Texts) -> pd.DataFrame:
    """Return the CSA of each of `netting_sets` that has one, indexed by its name.

    The columns are the amounts `threshold`, `own_threshold`, `minimum_transfer` and
    `independent_amount`; `margin_days`, the margin period of risk; `haircut`, a decimal; and
    `we_call` and `we_post`, which are 1 or 0.
    """
    amounts = "threshold", "own_threshold", "minimum_transfer", "independent_amount", "margin_days"
    table = read_table(
        source,
        "collateral",
        required=("netting_set",),
        optional=columns_of("collateral"),
        label="netting_set",
        free_labels=True,
    )
    table = _without_totals(table, "netting_set", ~np.isin(table.text("netting_set"), netting_sets))
    faults, name = table.faults, table.text("netting_set", required=True)
    require_unique(name, faults)
    faults.add(~np.isin(name, netting_sets) & (name != ""), "no trade is in this netting set")
    for column in ("threshold", "own_threshold"):
        if (unlimited := table.matching(column, "unlimited|infinite|infinity")).any():
            table.put(column, _UNLIMITED, unlimited)
    csas = pd.DataFrame({column: table.number(column) for column in amounts}, name)
    csas["haircut"] = checked_rates(table, "haircut", table.rate("haircut"), doubt=1, refuse=1)
    defaults = {"own_threshold": csas["threshold"], "margin_days": _USUAL_MARGIN_DAYS}
    csas = csas.fillna(defaults).fillna(0.0)
    for column in ("we_call", "we_post"):
        codes, flags = table.coded(column, parse_flag)
        csas[column] = np.array([flag is not False for flag in flags], float)[codes]
    for column in csas.columns.drop("independent_amount"):
        faults.add((csas[column] < 0).to_numpy(), f"{column} must not be negative")
    days = csas["margin_days"].to_numpy()
    faults.add(
        (days > _MOST_MARGIN_DAYS) | (days % 1 != 0),
        f"margin_days must be whole days, up to {_MOST_MARGIN_DAYS}",
    )
    faults.add((csas["haircut"] > 1).to_numpy(), "a haircut cannot exceed 100%")
    faults.raise_if_any()
    return csas
