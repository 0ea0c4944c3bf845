"""The curves that a desk builds: every kind of quote, meetings, best fits and parametric forms."""

from itertools import pairwise

import jax
import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks import workloads
from tests.desk_market import ESTR, QUOTES, THREE
from tests.support import (
    ASOF,
    SIX,
    SOFR,
    assert_ladders_close,
    bumped,
    grid,
    pv,
    trades,
    write_market,
)

TENORS = ["3M", "6M", *(f"{n}Y" for n in (1, 2, 3, 4, 5, 7, 10, 15, 20, 30))]
OIS = workloads.quote_table({ESTR: [("ois", "", tenor) for tenor in TENORS]})
EVERYTHING = trades(
    {"type": "future", "index": THREE, "start": "H26", "end": ""},
    {"type": "basis", "against": ESTR, "rate": 0.002, "lookback": 2},
    {
        "type": "cross_currency",
        "index": SIX,
        "against": SOFR,
        "rate": 0.001,
        "resets": True,
        "end": "6Y",
    },
    {"type": "bond", "index": "EUR-GOVT", "end": "2032-03-01"},
    {"index": SOFR, "collateral": "EUR|USD", "amortisation": "linear"},
    {"type": "fx_forward", "index": "EUR/USD", "rate": 1.2, "end": "9M"},
)


def ois_market(quotes=OIS, **curve):
    return jrates.build_market(ASOF, quotes, settings={"curves": {ESTR: curve}})


def test_every_kind_of_quote_reprices(desk):
    fit = desk.fit_table()
    np.testing.assert_allclose(fit["market"][[6, 17, 19, 22]], [98.05, 1.14, 112, 99.2], rtol=1e-14)
    assert jrates.quote_diagnostics(desk)["error"].abs().max() < 1e-12
    forwards = np.diff(-desk.curves[ESTR].log_discount(np.arange(203, 208) / 365)) * 365
    np.testing.assert_allclose(forwards - forwards[0], [0, 0.003, 0.003, 0], atol=1e-12)


def test_every_product_has_exact_risk_and_an_exact_hedge(desk):
    book, ids = jrates.load_trades(EVERYTHING), list(QUOTES["id"])
    expected = bumped(lambda market: pv(book, market), desk, ids)
    assert_ladders_close(grid(jrates.delta(book, desk, "trade"), "delta", book.ids, ids), expected)
    hedged = pd.concat([EVERYTHING, jrates.hedge(book, desk).trades])
    left = (
        jrates.in_currency(jrates.delta(hedged, desk), desk, "EUR")
        .groupby("quote_id")["delta"]
        .sum()
    )
    assert left.abs().max() < 1e-6 * np.abs(expected).max()


def test_a_sequential_bootstrap_gives_the_same_curves():
    settings = {"interpolation": "log_cubic"}
    joint, sequential = (
        jrates.build_market(ASOF, OIS, settings=settings | {"solver": s})
        for s in ("joint", "bootstrap")
    )
    np.testing.assert_allclose(
        sequential.curves[ESTR].zero_rates, joint.curves[ESTR].zero_rates, atol=1e-12
    )


@pytest.mark.slow
def test_twelve_futures_on_eight_meetings():
    meetings = np.datetime64("2025-07-31") + np.array([0, 49, 91, 133, 182, 231, 273, 322])
    levels = 0.04 - 0.001 * np.arange(9)
    months = np.arange("2025-07", "2026-08", dtype="datetime64[M]").astype("datetime64[D]")
    days = [np.arange(a, b) for a, b in pairwise(months)]
    prices = [100 - 100 * levels[np.searchsorted(meetings, d, "right")].mean() for d in days]
    quotes = pd.DataFrame(
        {
            "curve": SOFR,
            "instrument": "future",
            "start": months[:-1],
            "tenor": "1M",
            "quote": prices,
        }
    )
    settings = {"curves": {SOFR: {"meetings": list(meetings), "interpolation": "log_cubic"}}}
    market = jrates.build_market(ASOF, quotes, settings=settings)
    forwards = np.diff(-market.curves[SOFR].log_discount(np.arange(373) / 365)) * 360
    np.testing.assert_allclose(
        forwards,
        levels[np.searchsorted(meetings, np.datetime64(ASOF) + np.arange(372), "right")],
        atol=2e-5,
    )
    assert len(np.unique(forwards.round(10))) == 8
    assert 0 < market.fit_table()["error"].abs().max() < 1e-3


@pytest.mark.parametrize(
    "curve",
    [
        {"nodes": ["6M", "1Y", "3Y", "7Y", "15Y", "30Y"], "smoothness": 0.001},
        {"interpolation": "svensson"},
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_best_fit_is_an_optimum_with_exact_risk(curve):
    market = ois_market(OIS.assign(weight=np.linspace(1, 2, 12)), **curve)
    book = jrates.load_trades(trades(index=ESTR, end="12Y"))
    assert 1e-7 < market.fit_table()["error"].abs().max() < 5e-4
    expected = bumped(lambda market: pv(book, market), market, OIS["id"], 1e-7)
    assert_ladders_close(grid(jrates.delta(book, market), "delta", ["total"], OIS["id"]), expected)
    shocked = jrates.scenarios(book, market, jrates.shocks(market, parallel=20))["pnl"]
    np.testing.assert_allclose(
        shocked, pv(book, market.with_quotes(market.quotes + 0.002)) - pv(book, market)
    )


def test_nelson_and_siegel_are_recovered_from_zero_rates():
    true = jrates.NelsonSiegel(np.float64(0), np.array([0.04, -0.02, 0.03]), np.array([0.7]))
    days = np.array([90, 365, 730, 1500, 2500, 3650, 7300])
    quotes = {
        "curve": ESTR,
        "date": np.datetime64(ASOF) + days,
        "zero_rate": np.asarray(true.zero_rate(days / 365)),
    }
    found = ois_market(pd.DataFrame(quotes), interpolation="Nelson-Siegel").curves[ESTR]
    np.testing.assert_allclose([*found.betas, *found.decays], [0.04, -0.02, 0.03, 0.7], rtol=1e-4)


def test_kienitzs_svensson_rates():
    curve = jrates.NelsonSiegel(
        np.float64(0), np.array([0.05, 0.02, -0.05, 0.05]), np.array([9.0, 10.0])
    )
    expected = [0.051670752, 0.050833334, 0.050555556, 0.050416667, 0.050333333]
    np.testing.assert_allclose(jax.jit(curve.zero_rate)(np.arange(1.0, 6)), expected, atol=1e-9)


def test_the_command_points_to_a_bad_quote(cli, tmp_path):
    quotes = OIS.assign(quote=OIS["quote"] + 0.002 * (OIS["tenor"] == "7Y"))
    run = cli("curves", write_market(tmp_path / "market", quotes))
    fit = run.table("fit.csv").set_index("quote_id")
    bad = f"{ESTR}-ois-7Y"
    assert fit["leave_one_out"].abs().idxmax() == bad
    without = jrates.price(
        trades(index=ESTR, end="7Y"), ois_market(quotes[quotes["tenor"] != "7Y"])
    )
    exact = without["par_rate"][0] - fit["market"][bad]
    assert fit["leave_one_out"][bad] == pytest.approx(exact, rel=0.005)  # first order: 0.4% off
    assert fit["nonlocal_share"].max() < 0.1
    assert run.table("smoothness.csv")["largest_jump"][0] > 0.01
    assert (run.out / "curves.svg").read_text().startswith("<svg")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"instrument": "future", "start": "Z25", "quote": 0.02}, "no futures price"),
        ({"instrument": "basis"}, "column against"),
        ({"instrument": "fx_swap"}, "such as EUR-IN-USD"),
        ({"instrument": "cross_currency", "curve": "EUR-IN-USD"}, "no spot rate for EUR/USD"),
        ({"instrument": "bond", "quote": 99}, "coupon"),
    ],
)
def test_faults(row, cause):
    quotes = pd.concat(
        [OIS, pd.DataFrame([{"id": "X", "curve": ESTR, "tenor": "8Y", "quote": 0.001} | row])]
    )
    with pytest.raises(jrates.InputError, match=cause):
        ois_market(quotes)
