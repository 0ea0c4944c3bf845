"""A cube of 250 smiles, and the delta and vega of 10,000 swaptions."""

import itertools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd
import QuantLib as ql
from scipy.optimize import least_squares

import jrates
from benchmarks import peer, peer_cms, workloads
from benchmarks.peer_smiles import normal_sabr
from benchmarks.timing import Comparison, Report, Setup, agree, measure, once

EXPIRIES = ["1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y"]
TENORS = ["1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y"]


def run(setup: Setup) -> Report:
    """Return the times of SABR fits, and of the risk of swaptions and CMS swaps."""
    swaptions = workloads.swaption_book(setup.size(10_000, smoke=8))
    cms_swaps = workloads.cms_book(setup.size(1000, smoke=4))
    return Report(
        calls=[
            _cube(setup),
            _book(setup, "swaptions", swaptions, _swaptions, sampled=500, target=500),
            _book(setup, "CMS swaps", cms_swaps, _cms_swaps, sampled=20, target=200),
        ]
    )


def _cube(setup: Setup) -> Comparison:
    size = setup.size(250, smoke=8)
    rng = np.random.default_rng(0)
    forward = rng.uniform(0.02, 0.045, (size, 1))
    time = rng.uniform(0.1, 10, (size, 1))
    strikes = (
        forward + np.array([-200, -150, -100, -75, -50, -25, 0, 25, 50, 75, 100, 150, 200]) / 1e4
    )
    true = rng.uniform([0.03, -0.5, 0.2], [0.045, 0.5, 0.7], (size, 3)).T[..., None]
    vols = normal_sabr(*true, forward, strikes, time) + rng.normal(0, 1e-5, strikes.shape)
    smiles = list(zip(forward[:, 0], strikes, time[:, 0], vols, strict=True))

    def by_scipy(f: float, k: np.ndarray, t: float, v: np.ndarray) -> float:
        found = least_squares(
            lambda x: (normal_sabr(*x, f, k, t) - v) * 1e4, [0.037, 0, 0.4], method="lm"
        )
        return float(np.sqrt(np.mean(found.fun**2)) / 1e4)

    def by_quantlib(f: float, k: np.ndarray, t: float, v: np.ndarray) -> float:
        """Its Python interface fits lognormal vols only, so it gets a like task in those."""
        black = [float(x) for x in v / np.sqrt((f + 0.03) * (k + 0.03))]
        fixed = False, True, False, False
        fit = ql.SABRInterpolation(
            list(k + 0.03), black, t, f + 0.03, 0.037, 0.5, 0.4, 0.0, *fixed, False
        )
        return float(fit(f + 0.03))

    theirs, scipy_time = once(lambda: [by_scipy(*smile) for smile in smiles])
    _, quantlib_time = once(lambda: [by_quantlib(*smile) for smile in smiles])
    data = forward[:, 0], time[:, 0], strikes, vols
    fit, *times = measure(
        lambda: jax.block_until_ready(jrates.fit_sabr(*data, shift=0.03)), setup.repeats(15)
    )
    agree("SABR residuals", fit.rms, theirs, 1e-9)
    faster = "SciPy" if scipy_time < quantlib_time else "QuantLib"
    work = f"{size} SABR smiles, beside {faster}"
    return Comparison(work, min(scipy_time, quantlib_time), *times, target=20)


def _swaptions(theirs: peer.PeerMarket, trades: pd.DataFrame) -> list[Any]:
    return theirs.book(trades)


def _cms_swaps(theirs: peer.PeerMarket, trades: pd.DataFrame) -> list[Any]:
    pricer = peer_cms.pricer(theirs)
    return [peer_cms.swap(theirs, row, pricer) for row in trades.itertuples()]


def _book(
    setup: Setup,
    name: str,
    trades: pd.DataFrame,
    build: Callable[..., list[Any]],
    *,
    sampled: int,
    target: float,
) -> Comparison:
    """Return the times of delta and vega. The peer's is scaled from `sampled` trades."""
    quotes = workloads.eur_quotes()
    vols = workloads.swaption_vols(workloads.EUR[2], EXPIRIES, TENORS)
    market = jrates.build_market(workloads.ASOF, quotes, vols=vols)
    book = jrates.load_trades(trades, market)
    moved = itertools.cycle(np.asarray(market.quotes) + np.linspace(0, 2e-4, 8)[:, None])

    def risk(book: jrates.Book, market: jrates.Market) -> np.ndarray:
        tables = (
            jrates.delta(book, market),
            jrates.vega(book, market).rename(columns={"vega": "delta"}),
        )
        return (
            pd.concat(tables)
            .set_index("quote_id")["delta"]
            .reindex(market.quote_ids, fill_value=0)
            .to_numpy()
        )

    _, *times = measure(lambda: risk(book, market.with_quotes(next(moved))), setup.repeats(15))
    theirs = peer.PeerMarket(workloads.ASOF, quotes)
    theirs.add_swaption_vols(vols)
    sample = trades[:sampled].assign(notional=trades["notional"].abs())
    their_book = build(theirs, sample)
    ladders, whole = once(lambda: theirs.ladders(their_book))
    _, curves = once(lambda: theirs.ladders(their_book[:1]))
    total = ladders.sum(axis=0)
    agree(
        "Delta and vega",
        risk(jrates.load_trades(sample), market),
        total,
        1e-4 * np.abs(total).max(),
    )
    return Comparison(
        f"delta and vega of {len(trades):,} {name} †",
        curves + (whole - curves) * len(trades) / (len(sample) - 1),
        *times,
        target,
    )
