"""10,000 swaps and FRAs on three EUR curves: `python -m benchmarks.swaps`."""

import itertools

import numpy as np
import pandas as pd

import jrates
from benchmarks import peer, workloads
from benchmarks.timing import Result, agree, measure, once, table


def run(size: int = 10_000) -> list[Result]:
    quotes, fixings = workloads.eur_quotes(), workloads.fixing_table()
    trades = workloads.swap_book(size)
    market = jrates.build_market(workloads.ASOF, quotes, fixings=fixings)
    theirs = peer.PeerMarket(workloads.ASOF, quotes, fixings)

    book, *resolve = measure(lambda: jrates.load_trades(trades, market))
    their_book, their_resolve = once(lambda: theirs.book(trades))
    pv = jrates.price(book, market)["pv"]
    agree("PVs", pv, peer.values(their_book), 1e-9 * trades["notional"])

    rng = np.random.default_rng(1)
    moves = quotes["quote"].to_numpy() + rng.normal(2e-4, 5e-5, (16, len(quotes)))
    moved = itertools.cycle(moves)
    _, *total = measure(lambda: jrates.delta(book, market.with_quotes(next(moved))))
    _, *by_trade = measure(lambda: jrates.delta(book, market.with_quotes(next(moved)), "trade"), 7)

    for quote, value in zip(theirs.quotes, moves[0], strict=True):
        quote.setValue(value)
    ladders, their_ladder = once(lambda: theirs.ladders(their_book))
    ours = jrates.delta(book, market.with_quotes(moves[0]), "trade")
    ours = ours.pivot_table("delta", "group", "quote_id", fill_value=0.0)
    ours = pd.DataFrame(ours).reindex(index=trades["id"], columns=quotes["id"], fill_value=0.0)
    agree("Ladders", ours, ladders, 1e-4 * np.abs(ladders).max(axis=1, keepdims=True) + 0.01)
    return [
        Result("table to resolved book", their_resolve, *resolve, 10),
        Result("moved quotes to the book's ladder", their_ladder, *total, 500),
        Result("moved quotes to every trade's ladder", their_ladder, *by_trade),
    ]


if __name__ == "__main__":
    print(table(run()))
