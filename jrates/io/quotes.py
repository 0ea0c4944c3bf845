"""Reading the table of rate quotes, and curves that are given as discount factors or zero rates."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from jrates.arrays import Bools, Floats, Texts
from jrates.calibration.quotes import INSTRUMENTS, RateQuotes, instrument_style
from jrates.errors import Fault, Faults, InputError
from jrates.io.contracts import (
    TERM_SYNONYMS,
    read_ids,
    read_mid,
    read_names,
    read_numbers,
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
    "offer": "ask",
}
_CURVE_COLUMNS = {"discount_factor": "discount", "zero_rate": "zero"}
_PRICES = {
    "discount": (0, 5, "discount factor; expected a positive number near 1"),
    "future": (50, 110, "futures price; expected one such as 96.305"),
    "bond": (2, 1000, "bond price; expected a clean price per 100"),
    "fx": (0, np.inf, "exchange rate"),
}
_parse_instrument = choice(
    "instrument",
    list(INSTRUMENTS),
    {
        "swap": "irs",
        "depo": "deposit",
        "df": "discount",
        "futures": "future",
        "basis_swap": "basis",
        "xccy": "cross_currency",
        "fx_spot": "fx",
    }
    | _CURVE_COLUMNS,
)


def read_quotes(
    source: Source, conventions: Conventions, asof: np.datetime64
) -> tuple[RateQuotes, Faults]:
    """Read what can be read, and gather the faults of the rest."""
    table = read_table(
        source,
        "quotes",
        required=("curve",),
        optional=(
            "id",
            "instrument",
            "start",
            "tenor",
            "quote",
            "bid",
            "ask",
            "on",
            "weight",
            "convexity",
            "coupon",
            *_CURVE_COLUMNS,
            *TERM_PARSERS,
        ),
        synonyms=_SYNONYMS,
        label="id",
    )
    column, instrument = _instruments(table)
    curve = read_names(table, "curve", conventions.name, required=True)
    start = read_when(table, "start", required=np.isin(instrument, ("future", "turn")))
    end = read_when(table, "tenor", required=~np.isin(instrument, ("future", "fx", "")))

    faults = table.faults
    ids = faults.labels = read_ids(table, "curve", "instrument", "start", "tenor")
    quoted = read_mid(table, column, partial(_quoted, table, instrument))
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
    on = read_names(table, "on", conventions.name)
    pairs = list(curve[instrument == "fx"])
    example, style = distinct(instrument, curve, on, override)
    styles = [Style("deposit", "")] * len(example)
    for k, i in enumerate(example):
        try:
            if instrument[i] and curve[i]:
                terms = dict(overrides[override[i]])
                styles[k] = instrument_style(
                    instrument[i], curve[i], on[i], terms, pairs, conventions
                )
        except InputError as error:
            faults.add(style == k, str(error))
    numbers = read_numbers(table, lambda column: (instrument == "bond") & (column == "coupon"))
    if "weight" in table:
        numbers["weight"] = table.number("weight")
        faults.add(numbers["weight"] <= 0, "a weight must be positive")
    coupon = np.nan_to_num(numbers.pop("coupon", np.zeros(len(table))))
    trades = Trades.of_unit_notional(
        faults, tuple(styles), style, book=curve, start=start, end=end, rate=coupon, numbers=numbers
    )
    keep = np.flatnonzero(~origin)
    return RateQuotes(trades[keep], instrument[keep], quoted[keep]), faults.take(keep)


def _instruments(table: Table) -> tuple[str, Texts]:
    """The column that holds the numbers, and what each is a quote of."""
    for column, instrument in _CURVE_COLUMNS.items():
        if column in table and "quote" not in table:
            return column, np.full(len(table), instrument, object)
    table.require("instrument")
    return "quote", read_names(table, "instrument", _parse_instrument, required=True)


def _quoted(table: Table, instrument: Texts, column: str, rows: Bools) -> Floats:
    priced = np.array([bool(name) and INSTRUMENTS[name].is_price for name in instrument], bool)
    rates = table.rate(column, required=True, rows=rows & ~priced & (instrument != ""))
    prices = table.number(column, required=True, rows=rows & priced)
    for name, (low, high, expected) in _PRICES.items():
        table.faults.add(
            (instrument == name) & ((prices <= low) | (prices > high)),
            partial(lambda expected, i: f"{prices[i]:g} is no {expected}", expected),
        )
    return np.where(priced, prices, checked_rates(table, column, rates))
