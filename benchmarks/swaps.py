"""10,000 swaps and FRAs on three EUR curves, within one process."""

import itertools

import numpy as np
import pandas as pd

import jrates
from benchmarks import peer, workloads
from benchmarks.timing import Result, agree, measure, once

_PEER_SCENARIOS = 20


def run(size: int = 10_000) -> list[Result]:
    quotes, fixings = workloads.eur_quotes(), workloads.fixing_table()
    trades = workloads.swap_book(size)
    market = jrates.build_market(workloads.ASOF, quotes, fixings=fixings)
    theirs = peer.PeerMarket(workloads.ASOF, quotes, fixings)

    book, *resolve = measure(lambda: jrates.load_trades(trades, market))
    their_book, their_resolve = once(lambda: theirs.book(trades))
    base = peer.values(their_book)
    agree("PVs", jrates.price(book, market)["pv"], base, 1e-9 * trades["notional"])

    rng, levels = np.random.default_rng(1), quotes["quote"].to_numpy()
    shifts = rng.normal(0, 10, (1000, 1)) + rng.normal(0, 2, (1000, len(quotes)))
    moves = levels + shifts * 1e-4
    moved = itertools.cycle(moves)
    _, *solve = measure(lambda: market.with_quotes(next(moved)), 51)
    _, *total = measure(lambda: jrates.delta(book, market.with_quotes(next(moved))), 51)
    _, *by_trade = measure(lambda: jrates.delta(book, market.with_quotes(next(moved)), "trade"))
    table = pd.DataFrame(shifts, columns=quotes["id"]).rename_axis("scenario").reset_index()
    pnl, *scenarios = measure(lambda: jrates.scenarios(book, market, table)["pnl"], 7)

    def their_value(levels: np.ndarray) -> float:
        theirs.move(levels)
        return float(peer.values(their_book).sum())

    sample, their_scenarios = once(lambda: [their_value(row) for row in moves[:_PEER_SCENARIOS]])
    agree("P&L", pnl[:_PEER_SCENARIOS], sample - base.sum(), 1e-9 * trades["notional"].sum())
    alone = peer.PeerMarket(workloads.ASOF, quotes, fixings)
    their_solve = measure(lambda: alone.move(next(moved)))[1]

    theirs.move(moves[0])
    ladders, their_ladder = once(lambda: theirs.ladders(their_book))
    ours = jrates.delta(book, market.with_quotes(moves[0]), "trade")
    ours = ours.pivot_table("delta", "group", "quote_id", fill_value=0.0)
    ours = pd.DataFrame(ours).reindex(index=trades["id"], columns=quotes["id"], fill_value=0.0)
    agree("Ladders", ours, ladders, 1e-4 * np.abs(ladders).max(axis=1, keepdims=True) + 0.01)
    return [
        Result("table to resolved book", their_resolve, *resolve, 20),
        Result("curve solve", their_solve, *solve, 5),
        Result("moved quotes to the book's ladder", their_ladder, *total, 2000),
        Result("moved quotes to every trade's ladder", their_ladder, *by_trade, 200),
        Result("1,000 scenarios †", their_scenarios * 1000 / _PEER_SCENARIOS, *scenarios, 1500),
    ]
