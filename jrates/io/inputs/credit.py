"""Reading the tables of credit and of collateral terms."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jrates.arrays import Bools, Floats, Texts
from jrates.dates import Tenor
from jrates.errors import Fault, InputError
from jrates.io.inputs.shared_columns import question_names, read_ids, require_unique
from jrates.io.inputs.unit_checks import checked_rates, question_sizes
from jrates.io.inputs.unread_cells import clear_blanks
from jrates.io.tables.non_data_rows import TOTAL
from jrates.io.tables.reader import read_table
from jrates.io.tables.table import Source, Table
from jrates.products.booking.columns import columns_of
from jrates.spelling import parse_flag

SELF = "self"
_UNLIMITED = "1e18"
_MOST_MARGIN_DAYS, _USUAL_MARGIN_DAYS = 90, 14


class Credit(NamedTuple):
    """A row for each spread. `years` is zero for a flat one."""

    source: str
    id: Texts
    name: Texts
    years: Floats
    spread: Floats
    recovery: Floats
    funding: Floats
    """Our spreads for borrowing and for lending, or NaN."""


def _years(text: str) -> float:
    tenor = Tenor.parse(text)
    if tenor.days or tenor.business_days or tenor.months % 3 or not 0 < tenor.months <= 1200:
        raise InputError(f"{text!r} is not a whole number of quarters, such as 6M or 5Y")
    return tenor.months / 12


def _without_totals(table: Table, label: str, unusable: Bools) -> Table:
    """The table less the rows that are called a total, and that could not be used as they are."""
    totals = table.matching(label, TOTAL) & unusable
    table.faults.warn(totals, "left out, as a total")
    return table.take(np.flatnonzero(~totals)) if totals.any() else table


def read_credit(source: Source) -> Credit:
    table = read_table(
        source,
        "credit",
        required=("name", "spread", "recovery"),
        optional=columns_of("credit"),
        label="name",
        names=True,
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
    recovered = table.rate("recovery", required=True)
    recovery = checked_rates(table, "recovery", recovered, doubt=1, refuse=1)
    question_sizes(table, "recovery", recovered, least=0.01, most=1)
    question_sizes(table, "spread", spreads_given, least=1e-5, most=0.5)
    faults.add(spread < 0, "a credit spread must not be negative")
    faults.add(
        ((recovery < 0) | (recovery >= 1)) & faults.clean(), "recovery must be from 0 to below 100%"
    )
    rows = pd.DataFrame({"name": name, "years": years, "recovery": recovery})
    alike = rows.groupby("name")
    mixed = (alike["years"].transform("size") > 1) & (years == 0)
    faults.add(
        (mixed | rows.duplicated(["name", "years"])).to_numpy(),
        "a name needs one flat spread, or one for each tenor",
    )
    faults.add(
        (abs(alike["recovery"].transform("first") - recovery) > 0).to_numpy(),
        "its recovery differs from the name's first",
    )
    funding = [checked_rates(table, column, table.rate(column)) for column in ("borrow", "lend")]
    faults.add(
        ~np.isnan(np.fmax(*funding)) & (name != SELF), "only the row of self has funding spreads"
    )
    faults.raise_if_any()
    if SELF not in name:
        raise InputError(
            Fault("a row named self must give our own spread and recovery", table.source)
        )
    spreads = np.array([np.fmax.reduce(column) for column in funding])
    return Credit(
        table.source, read_ids(table, "name", "tenor"), name, years, spread, recovery, spreads
    )


def read_collateral(source: Source, netting_sets: Texts) -> pd.DataFrame:
    """The terms of each netting set that has any, by its name."""
    amounts = "threshold", "own_threshold", "minimum_transfer", "independent_amount", "margin_days"
    table = read_table(
        source,
        "collateral",
        required=("netting_set",),
        optional=columns_of("collateral"),
        label="netting_set",
        names=True,
    )
    table = _without_totals(table, "netting_set", ~np.isin(table.text("netting_set"), netting_sets))
    faults, name = table.faults, table.text("netting_set", required=True)
    require_unique(name, faults)
    faults.add(~np.isin(name, netting_sets) & (name != ""), "no trade is in this netting set")
    for column in ("threshold", "own_threshold"):
        if (unlimited := table.matching(column, "unlimited|infinite|infinity")).any():
            table.put(column, _UNLIMITED, unlimited)
    terms = pd.DataFrame({column: table.number(column) for column in amounts}, name)
    terms["haircut"] = checked_rates(table, "haircut", table.rate("haircut"), doubt=1, refuse=1)
    terms = terms.fillna(
        {"own_threshold": terms["threshold"], "margin_days": _USUAL_MARGIN_DAYS}
    ).fillna(0.0)
    for column in ("we_call", "we_post"):
        codes, flags = table.coded(column, parse_flag)
        terms[column] = np.array([flag is not False for flag in flags], float)[codes]
    for column in terms.columns.drop("independent_amount"):
        faults.add((terms[column] < 0).to_numpy(), f"{column} must not be negative")
    days = terms["margin_days"].to_numpy()
    faults.add(
        (days > _MOST_MARGIN_DAYS) | (days % 1 != 0),
        f"margin_days must be whole days, up to {_MOST_MARGIN_DAYS}",
    )
    faults.add((terms["haircut"] > 1).to_numpy(), "a haircut cannot exceed 100%")
    faults.raise_if_any()
    return terms
