"""Reading the table of rate quotes, and curves that are given as discount factors or zero rates."""

from collections.abc import Mapping

import numpy as np

from jrates.arrays import Floats, Texts
from jrates.calibration.quotes import INSTRUMENTS, RateQuotes
from jrates.errors import Fault, Faults
from jrates.io.contracts import (
    TERM_SYNONYMS,
    read_ids,
    read_names,
    read_overrides,
    read_when,
    require_unique,
)
from jrates.io.table import Source, Table, read_table
from jrates.io.units import checked_rates
from jrates.products.indices import Conventions
from jrates.products.legs import distinct
from jrates.products.terms import TERM_PARSERS, choice
from jrates.products.trades import Style, Trades

_SYNONYMS: Mapping[str, str] = TERM_SYNONYMS | {
    "quote_id": "id",
    "index": "curve",
    "type": "instrument",
    "end": "tenor",
    "maturity": "tenor",
    "date": "tenor",
    "rate": "quote",
    "mid": "quote",
}
_CURVE_COLUMNS = {"discount_factor": "discount", "zero_rate": "zero"}
_LARGEST_DISCOUNT_FACTOR = 5.0
_parse_instrument = choice(
    "instrument",
    list(INSTRUMENTS),
    {"swap": "irs", "depo": "deposit", "df": "discount"} | _CURVE_COLUMNS,
)


def read_quotes(
    source: Source, conventions: Conventions, asof: np.datetime64
) -> tuple[RateQuotes, Faults]:
    """Read what can be read, and gather the faults of the rest."""
    table = read_table(
        source,
        "quotes",
        required=("curve", "tenor"),
        optional=("id", "instrument", "start", "quote", *_CURVE_COLUMNS, *TERM_PARSERS),
        synonyms=_SYNONYMS,
        label="id",
    )
    column, instrument = _instruments(table)
    curve = read_names(table, "curve", conventions.name, required=True)
    start, end = read_when(table, "start"), read_when(table, "tenor", required=True)

    faults = table.faults
    ids = faults.labels = read_ids(table, "curve", "instrument", "start", "tenor")
    quoted = _quoted(table, column, instrument)
    point = np.isin(instrument, list(_CURVE_COLUMNS.values()))
    faults.add(point & ~start.blank, "a discount factor or zero rate runs from asof: no start")
    origin = point & (end.date == asof)  # implied, and so not a quote
    faults.add(
        origin & (instrument == "discount") & (quoted != 1), "the discount factor of asof must be 1"
    )
    require_unique(ids, faults)
    if origin.all():
        faults.found.append(Fault("there are no quotes", table.source))

    override, overrides = read_overrides(table)
    example, style = distinct(instrument, curve, override)
    kinds = [INSTRUMENTS.get(instrument[i], INSTRUMENTS["deposit"]) for i in example]
    styles = tuple(
        Style(kind.product, curve[i], (*kind.overrides.items(), *overrides[override[i]]))
        for i, kind in zip(example, kinds, strict=True)
    )
    trades = Trades.of_unit_notional(faults, styles, style, book=curve, start=start, end=end)
    keep = np.flatnonzero(~origin)
    return RateQuotes(trades[keep], instrument[keep], quoted[keep]), faults.take(keep)


def _instruments(table: Table) -> tuple[str, Texts]:
    """The column that holds the numbers, and what each is a quote of."""
    for column, instrument in _CURVE_COLUMNS.items():
        if column in table and "quote" not in table:
            return column, np.full(len(table), instrument, object)
    table.require("quote")
    table.require("instrument")
    return "quote", read_names(table, "instrument", _parse_instrument, required=True)


def _quoted(table: Table, column: str, instrument: Texts) -> Floats:
    factor = instrument == "discount"
    rates = table.rate(column, required=True, rows=~factor & (instrument != ""))
    factors = table.number(column, required=True, rows=factor)
    table.faults.add(
        (factors <= 0) | (factors > _LARGEST_DISCOUNT_FACTOR),
        lambda i: f"{factors[i]:g} is no discount factor; expected a positive number near 1",
    )
    return np.where(factor, factors, checked_rates(table, column, rates))
