"""Sorting a book's trades into netting sets, after checking their counterparties."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jrates.arrays import Ints
from jrates.errors import InputError, unknown
from jrates.exposure.xva.csa import Csa
from jrates.exposure.xva.setup import NettingSets
from jrates.io.inputs.credit import SELF, Credit
from jrates.pricing.book import ResolvedBook


def find_netting_sets(
    book: ResolvedBook, credit: Credit, currency: str | None
) -> tuple[pd.DataFrame, Ints]:
    """Return a table of `netting_set, counterparty, currency`, and each trade's row in it.

    Args:
        currency: that of all the sets; by default each has that of its first trade.

    Raises:
        InputError: naming each trade whose counterparty is missing, has no credit quote, or is not
            that of its netting set.
    """
    trades, faults = book.trades, book.trades.faults()
    if not len(trades):
        raise InputError(f"{trades.source} has no trade")
    blank = np.full(len(trades), "", object)
    party = trades.parties.get("counterparty", blank)
    given_set = trades.parties.get("netting_set", blank)
    quoted = sorted(set(credit.name) - {SELF})
    faults.add(party == "", "it needs a counterparty")
    faults.add(
        (party != "") & ~np.isin(party, quoted),
        lambda i: f"{credit.source} has no row for the {unknown('counterparty', party[i], quoted)}",
    )
    set_of_trade, names = pd.factorize(np.where(given_set == "", party, given_set))
    _, first_trade = np.unique(set_of_trade, return_index=True)
    set_party = party[first_trade]
    faults.add(
        party != set_party[set_of_trade],
        lambda i: f"netting set {names[set_of_trade[i]]} is with {set_party[set_of_trade[i]]}",
    )
    faults.raise_if_any()
    set_currency = book.currency[first_trade] if currency is None else currency.upper()
    columns = {"netting_set": names, "counterparty": set_party, "currency": set_currency}
    return pd.DataFrame(columns), set_of_trade


def by_currency(table: pd.DataFrame, set_of_trade: Ints, csas: pd.DataFrame) -> list[NettingSets]:
    """Return the sets that are reported in each currency, as the plain data that is simulated.

    Args:
        table, set_of_trade: from `find_netting_sets`.
        csas: the CSA of each set that has one, by the set's name.
    """
    groups = []
    for currency, rows in table.groupby("currency", sort=False):
        trades = np.flatnonzero(np.isin(set_of_trade, rows.index))
        csa = csas.reindex(rows["netting_set"]).astype(float).fillna(0.0)
        sets = NettingSets(
            names=rows["netting_set"].to_numpy(),
            counterparties=rows["counterparty"].to_numpy(),
            own_name=SELF,
            currency=str(currency),
            csa=Csa(**{column: csa[column].to_numpy() for column in Csa._fields}),
            trades=trades,
            set_of_trade=np.searchsorted(rows.index, set_of_trade[trades]),
        )
        groups.append(sets)
    return groups
