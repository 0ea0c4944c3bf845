"""What setting up any vol surface involves."""

from dataclasses import dataclass

import numpy as np

from jrates.arrays import Bools, Ints
from jrates.calibration.smiles.vol_quotes import SurfaceProblem, VolQuotes
from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.legs import distinct


@dataclass(frozen=True, eq=False)
class SurfaceSetup:
    index: str
    instrument: str
    problem: SurfaceProblem
    nodes: list[tuple[str, str]]
    """The expiry and tenor of each node, as they were quoted."""
    node_of_quote: Ints


def shared_conventions(trades: Trades, reference: ReferenceData) -> tuple[Index, TradeConventions]:
    batch_keys = {trades.batch_keys[k] for k in np.unique(trades.batch)}
    if len(batch_keys) > 1:
        raise InputError("the quotes of one surface must all have the same conventions")
    index = reference.catalogue.index((key := batch_keys.pop()).index)
    return index, reference.catalogue.conventions(index, dict(key.overrides))


def require_distinct_strikes(quotes: VolQuotes, node: Ints, faults: Faults) -> None:
    example, codes = distinct(node, quotes.strike, quotes.relative)
    twin, trades = example[codes], quotes.trades
    faults.add(
        twin != np.arange(len(twin)),
        lambda i: f"this and {trades.id[twin[i]]} (row {trades.row[twin[i]]}) quote one option",
    )


def in_rows(row: Ints) -> tuple[Ints, Bools]:
    """A padded matrix of the positions that belong to each row, and which of them are real."""
    order, counts = np.argsort(row, kind="stable"), np.bincount(row)
    given = np.arange(counts.max()) < counts[:, None]
    slots = np.repeat(order[np.cumsum(counts) - counts, None], counts.max(), axis=1)
    slots[given] = order
    return slots.astype(np.int32), given
