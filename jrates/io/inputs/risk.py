"""Reading a table of risk to a market's quotes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jrates.arrays import Floats, Texts
from jrates.errors import unknown
from jrates.io.tables.reader import read_table
from jrates.io.tables.table import Source

_DESCRIPTIVE = (
    "group",
    "netting_set",
    "curve",
    "surface",
    "expiry",
    "tenor",
    "strike",
    "cva",
    "dva",
    "fca",
    "fba",
)
"""The other columns of the tables of risk that jrates writes, which change nothing."""


def read_risk(source: Source, quote_ids: Sequence[str]) -> tuple[Texts, Floats]:
    """Return the currencies of a table of delta or vega, and its risk `[n_currencies, n_quotes]`.

    Rows of the same currency and quote are summed, and those of credit risk are left out.
    """
    table = read_table(
        source,
        "risk",
        required=("currency", "quote_id", "total"),
        optional=("kind", *_DESCRIPTIVE),
        synonyms={"delta": "total", "vega": "total"},
        label="quote_id",
    )
    ids = table.text("quote_id", required=True)
    market_risk = table.text("kind") != "credit"
    place = pd.Index(quote_ids).get_indexer(pd.Index(ids))
    amount = table.number("total", required=True)
    table.faults.add(
        market_risk & (place < 0) & (ids != ""), lambda i: unknown("quote", ids[i], quote_ids)
    )
    row, currencies = pd.factorize(np.char.upper(table.text("currency", required=True).astype(str)))
    table.faults.raise_if_any()
    risk = np.zeros((len(currencies), len(quote_ids)))
    np.add.at(risk, (row[market_risk], place[market_risk]), amount[market_risk])
    return currencies.astype(object), risk
