"""10,000 swaps and FRAs on three EUR curves, within one process."""

import itertools

import numpy as np
import pandas as pd

import jrates
from benchmarks import files, peer, processes, workloads
from benchmarks.timing import Comparison, Report, Setup, agree, measure, once

_PEER_SCENARIOS = 10


def run(setup: Setup) -> Report:
    """Return the times of loading, solving, ladders and scenarios, beside QuantLib."""
    size, repeats = setup.size(10_000, smoke=20), setup.repeats(15)
    quotes, fixings = workloads.eur_quotes(), workloads.fixing_table()
    trades = workloads.swap_book(size)
    market = jrates.build_market(workloads.ASOF, quotes, fixings=fixings)
    theirs = peer.PeerMarket(workloads.ASOF, quotes, fixings)

    book, *resolve = measure(lambda: jrates.load_trades(trades, market), repeats)
    their_book, their_resolve = once(lambda: theirs.book(trades))
    base = peer.values(their_book)
    agree("PVs", jrates.price(book, market)["pv"], base, 1e-9 * trades["notional"])

    rng, levels = np.random.default_rng(1), quotes["quote"].to_numpy()
    shifts = rng.normal(0, 10, (1000, 1)) + rng.normal(0, 2, (1000, len(quotes)))
    moves = levels + shifts * 1e-4
    moved = itertools.cycle(moves)
    _, *solve = measure(lambda: market.with_quotes(next(moved)), setup.repeats(51))

    def ladder(by: str) -> pd.DataFrame:
        return jrates.delta(book, market.with_quotes(next(moved)), by)

    _, *total = measure(lambda: ladder("total"), setup.repeats(51))
    _, *by_trade = measure(lambda: ladder("trade"), repeats)
    table = pd.DataFrame(shifts, columns=quotes["id"]).rename_axis("scenario").reset_index()
    pnl, *scenarios = measure(
        lambda: jrates.scenarios(book, market, table)["pnl"], setup.repeats(7)
    )

    def their_value(levels: np.ndarray) -> float:
        theirs.move(levels)
        return float(peer.values(their_book).sum())

    sample, their_scenarios = once(lambda: [their_value(row) for row in moves[:_PEER_SCENARIOS]])
    agree("P&L", pnl[:_PEER_SCENARIOS], sample - base.sum(), 1e-9 * trades["notional"].sum())
    alone = peer.PeerMarket(workloads.ASOF, quotes, fixings)
    their_solve = measure(lambda: alone.move(next(moved)), repeats)[1]

    theirs.move(moves[0])
    ladders, their_ladder = once(lambda: theirs.ladders(their_book))
    ours = jrates.delta(book, market.with_quotes(moves[0]), "trade")
    ours = ours.pivot_table("delta", "group", "quote_id", fill_value=0.0)
    ours = pd.DataFrame(ours).reindex(index=trades["id"], columns=quotes["id"], fill_value=0.0)
    agree("Ladders", ours, ladders, 1e-4 * np.abs(ladders).max(axis=1, keepdims=True) + 0.01)
    folder, delta = files.write_swaps(setup.folder, size), jrates.delta(book, market)
    _, adjoint = processes.quantlib_times(folder, delta, setup.adjoint, "--adjoint")
    their_scenarios *= len(moves) / _PEER_SCENARIOS
    return Report(
        calls=[
            Comparison("table to resolved book", their_resolve, *resolve, target=20),
            Comparison("curve solve", their_solve, *solve, target=5),
            Comparison("moved quotes to the book's ladder", their_ladder, *total, target=2000),
            Comparison("the same, beside the adjoint", adjoint, *total, target=150),
            Comparison("moved quotes to every trade's ladder", their_ladder, *by_trade, target=200),
            Comparison("1,000 scenarios †", their_scenarios, *scenarios, target=1500),
        ]
    )
