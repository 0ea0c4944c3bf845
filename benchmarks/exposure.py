"""The exposure of 1,000 swaps on 10,000 paths, quarterly for over 30 years."""

import itertools
import sys
import tempfile
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd

import jrates
from benchmarks import peer, processes, workloads
from benchmarks.options import EXPIRIES, TENORS
from benchmarks.peer_exposure import Repricer
from benchmarks.timing import Result, agree, measure, once, seconds

_PATHS, _PEER_PATHS = 10_000, 4
_INDEX = workloads.EUR[2]
_CREDIT = pd.DataFrame({"name": ["A", "self"], "spread": [0.02, 0.005], "recovery": 0.4})


def run() -> tuple[Result, str]:
    """Return the row of the table, and a sentence on sensitivities and memory."""
    quotes = workloads.eur_quotes().query("curve == @_INDEX")
    vols = workloads.swaption_vols(_INDEX, EXPIRIES, TENORS)
    fixings = workloads.fixing_table()
    fixings = fixings[fixings["index"] == _INDEX]
    market = jrates.build_market(workloads.ASOF, quotes, vols=vols, fixings=fixings)
    trades = workloads.swap_book(1200, [_INDEX]).query("type == 'swap'")[:1000]
    trades = trades.assign(counterparty="A")
    book = jrates.load_trades(trades, market)
    moved = itertools.cycle(np.asarray(market.quotes) + np.linspace(0, 2e-4, 8)[:, None])

    def simulate(**options: bool) -> jrates.Xva:
        return jrates.xva(book, market.with_quotes(next(moved)), _CREDIT, gross=False, **options)

    result, *times = measure(simulate, 7)
    _, with_risk, _ = measure(lambda: simulate(sensitivities=True), 7)

    parameters = jrates.calibrate_model(market).parameters
    given = {"models": dict(parameters)}
    _check(
        jrates.build_market(workloads.ASOF, quotes, vols=vols, settings=given), quotes, parameters
    )
    repricer = Repricer(peer.PeerMarket(workloads.ASOF, quotes, fixings), trades, **parameters)
    dates = [*map(peer.date, result.exposure["date"][1:])]
    draws = np.random.default_rng(0).normal(size=(_PEER_PATHS, len(dates)))
    _, loop = once(lambda: [repricer.path(dates, row) for row in draws])

    with tempfile.TemporaryDirectory() as name:
        folder, tables = Path(name), (quotes, vols, fixings, trades, _CREDIT)
        (folder / "market.toml").write_text(f"asof = {workloads.ASOF}")
        for stem, table in zip(
            ("quotes", "vols", "fixings", "trades", "credit"), tables, strict=True
        ):
            table.to_csv(folder / f"{stem}.csv", index=False)
        inputs = folder, folder / "trades.csv", "--credit", folder / "credit.csv"
        whole = processes.process(
            sys.executable, "-m", "jrates", "xva", *inputs, "--sensitivities", JRATES_CACHE=""
        )
    cost = with_risk / times[0]
    remark = (
        f"With all sensitivities the exposure takes {seconds(with_risk)}, "
        f"{cost:.1f} times the value alone (target: 5{', missed' * (cost > 5)}). "
        "A first `jrates xva` with them, and with the exposure without netting, takes "
        f"{seconds(whole.seconds)} and {whole.gigabytes:.1f} GB."
    )
    work = "exposure of 1,000 swaps on 10,000 paths †"
    return Result(work, loop * _PATHS / _PEER_PATHS, *times, 100), remark


def _check(market: jrates.Market, quotes: pd.DataFrame, parameters: dict[str, float]) -> None:
    """Check the PFE against QuantLib, on a market whose model has those `parameters`.

    QuantLib's few paths give no mean. But payer swaps that have not begun gain with the short
    rate, so their PFE is their value at its quantile.
    """
    payers = workloads.swap_book(1000, [_INDEX]).query("type == 'swap' and start > '2027-07-01'")
    payers = payers.assign(direction="pay", counterparty="A")
    dates = ["2026-06-10", "2027-06-10"]
    result = jrates.xva(payers, market, _CREDIT, grid=dates, paths=100_000, gross=False)
    repricer = Repricer(peer.PeerMarket(workloads.ASOF, quotes), payers, **parameters)
    deviations = NormalDist().inv_cdf(0.95)
    pfe = np.array([repricer.quantile(peer.date(day), deviations) for day in dates])
    agree("Potential exposures", result.exposure["pfe"][1:], pfe, 0.005 * pfe)
