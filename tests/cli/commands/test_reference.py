"""The commands against QuantLib's answers on real markets."""

import numpy as np
import pandas as pd
import pytest

from tests.support import assert_ladders_close, grid, shared

CASES = ["eur_swaps", "usd_swaps", "eur_swaptions", "usd_swaptions"]


@pytest.mark.parametrize("case", CASES[:2])
def test_curves(cli, case):
    folder = shared("reference", case)
    run = cli("curves", folder / "market")
    ours = run.table("curves.csv")
    expected = pd.read_csv(folder / "expected/curves.csv")
    pd.testing.assert_frame_equal(ours[list(expected)], expected, rtol=0, atol=1e-11)
    assert run.table("fit.csv")["error"].abs().max() < 1e-12


@pytest.mark.parametrize("case", CASES)
def test_values_and_ladders(cli, case):
    folder = shared("reference", case)
    book = pd.read_csv(folder / "trades.csv")
    run = cli("risk", folder / "market", folder / "trades.csv", "--by", "trade")
    errors = run.table("pv.csv")["pv"] - pd.read_csv(folder / "expected/pv.csv")["pv"]
    assert np.max(np.abs(errors / book["notional"])) < 1e-9

    for measure in ("delta", "vega") if "swaptions" in case else ("delta",):
        ours = run.table(f"{measure}.csv")
        expected = pd.read_csv(folder / f"expected/{measure}.csv")
        expected = expected.rename(columns={"trade_id": "group"})
        quotes = sorted({*ours["quote_id"], *expected["quote_id"]})
        assert_ladders_close(*(grid(t, measure, book["id"], quotes) for t in (ours, expected)))


@pytest.mark.parametrize("case", CASES)
def test_scenarios(cli, case):
    folder = shared("reference", case)
    run = cli("scenarios", folder / "market", folder / "trades.csv", folder / "scenarios.csv")
    errors = run.table("pnl.csv")["pnl"] - pd.read_csv(folder / "expected/pnl.csv")["pnl"]
    assert (
        errors.abs().max(skipna=False)
        < 1e-9 * pd.read_csv(folder / "trades.csv")["notional"].abs().sum()
    )


def test_the_hedged_book_has_no_risk(cli):
    folder = shared("reference", "eur_swaps")
    run = cli("hedge", folder / "market", folder / "trades.csv")
    both = pd.concat([pd.read_csv(folder / "trades.csv"), run.table("hedge_trades.csv")])
    left = cli("risk", folder / "market", both).table("delta.csv")["delta"]
    assert left.abs().sum() < 1e-6 * run.table("residual.csv")["before"].abs().sum()
