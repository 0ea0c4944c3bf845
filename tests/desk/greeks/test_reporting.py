"""P&L in one currency equals a fresh market for each scenario, converted by hand."""

import numpy as np
import pandas as pd
import pytest

import jrates
from tests.support import ASOF, pv, write_market
from tests.three_currencies import BOOK, QUOTES, euros, in_euros, market

PARTS = ["carry", "fixings", "delta", "gamma", "vega", "vanna_volga", "unexplained", "fx"]
DEPOSIT = 3
"""The row of the deposit in `BOOK`."""
MOVES = pd.DataFrame(
    {
        "scenario": ["euro", "pound", "rates", "all"],
        "EUR-5Y": [0, 0, 40, -30],
        "GBP-5Y": [0, 0, -25, 60],
        "EURUSD": [500, 0, 0, -700],
        "GBPUSD": [0, -300, 0, 900],
    }
)


def by_hand(moves, base=None):
    """Each trade's P&L in euros for each row of moves, which are decimals."""
    base = base or market()
    rows = moves.reindex(columns=base.quote_ids, fill_value=0).to_numpy()
    return np.array([in_euros(base.with_quotes(base.quotes + m)) for m in rows]) - in_euros(base)


def parts_by_hand(book, before, after, step=0.01):
    """The columns of `explain` in euros, from prices alone, for trades that pay nothing between."""

    def value(share):
        return pv(book, after.with_quotes(before.quotes + share * (after.quotes - before.quotes)))

    opening, closing, aged = pv(book, before), pv(book, after), value(0)
    up, down = value(step), value(-step)
    delta, gamma = (up - down) / (2 * step), (up - 2 * aged + down) / step**2 / 2
    old, new = euros(before)[book.index], euros(after)[book.index]
    return {
        "pv_before": opening * old,
        "pv_after": closing * new,
        "pnl": closing * new - opening * old,
        "carry": (aged - opening) * old,
        "delta": delta * old,
        "gamma": gamma * old,
        "unexplained": (closing - aged - delta - gamma) * old,
    }


def history():
    """Levels as they are quoted, and the moves that they stand for."""
    steps = np.random.default_rng(2).normal(size=(21, 5)) * [5e-4, 5e-4, 5e-4, 8e-3, 8e-3]
    dates = pd.bdate_range(end=ASOF, periods=21, name="date")
    levels = pd.DataFrame(np.asarray(market().quotes) + steps.cumsum(axis=0), dates, QUOTES["id"])
    moves = levels.diff().dropna()
    levels[["EURUSD", "GBPUSD"]] = np.exp(levels[["EURUSD", "GBPUSD"]])
    return levels.reset_index(), moves


@pytest.fixture
def folder(tmp_path):
    return write_market(tmp_path / "market", QUOTES)


def test_scenarios_move_the_spot_rates_that_convert(cli, folder):
    expected = by_hand(MOVES.set_index("scenario") / 1e4)
    table = cli("scenarios", folder, BOOK, MOVES, "--currency", "eur").table("pnl.csv")
    assert table[["currency", "group"]].to_numpy().tolist() == [["EUR", "total"]] * 4
    np.testing.assert_allclose(table["pnl"], expected.sum(axis=1), atol=1e-3)
    each = jrates.scenarios(BOOK, market(), MOVES, "trade", currency="EUR")
    np.testing.assert_allclose(each["pnl"], expected.ravel(), atol=1e-3)
    assert set(jrates.scenarios(BOOK, market(), MOVES)["currency"]) == {"EUR", "USD", "GBP"}


def test_a_scenario_with_no_market_stays_blank_in_one_currency():
    moves = pd.DataFrame({"scenario": ["typo", "fine"], "GBPUSD": [1e8, 10]})
    with pytest.warns(jrates.JratesWarning, match="no P&L for scenario typo"):
        table = jrates.scenarios(BOOK, market(), moves, currency="EUR")
    assert table["pnl"].isna().tolist() == [True, False]


def test_a_book_in_three_currencies_has_one_var(cli, folder):
    levels, moves = history()
    pnl = by_hand(moves)
    worst = pnl[np.argsort(pnl.sum(axis=1))[:2]]
    run = cli("var", folder, BOOK, levels, "--confidence", "90%", "--currency", "EUR")
    assert "warning" not in run.stderr
    np.testing.assert_allclose(run.table("var_pnl.csv")["pnl"], pnl.sum(axis=1), atol=1e-3)
    each = -np.array([worst[1], worst.mean(axis=0)]).T
    sums = {"": [each.sum(axis=0)], "_books": np.add.reduceat(each, [0, 3]), "_trades": each}
    for name, expected in sums.items():
        table = run.table(f"var{name}.csv")
        assert set(table["currency"]) == {"EUR"}
        np.testing.assert_allclose(table[["var", "es"]], expected, atol=1e-3)


def test_theta_holds_the_spot_rates():
    own = jrates.theta(BOOK, market(), "trade", "1M").iloc[:, 2:]
    table = jrates.theta(BOOK, market(), "book", "1M", currency="EUR")
    assert table.iloc[:, :2].to_numpy().tolist() == [["rates", "EUR"], ["cash", "EUR"]]
    expected = np.add.reduceat(own.to_numpy() * euros(market())[:, None], [0, 3])
    np.testing.assert_allclose(table.iloc[:, 2:], expected, rtol=1e-12)


def test_a_currency_that_no_spot_rate_reaches_is_refused(cli, folder):
    run = cli("explain", folder, folder, BOOK, "--currency", "JPY")
    assert run.status == 2
    assert "no spot rates that convert EUR into JPY" in run.stderr


@pytest.mark.slow
def test_delta_gamma_var_has_the_cross_terms_of_rates_and_spot_rates():
    levels, moves = history()
    result = jrates.value_at_risk(BOOK, market(), levels, 0.9, method="delta_gamma", currency="EUR")
    up, down = (by_hand(moves * size).sum(axis=1) for size in (0.02, -0.02))
    expected = (up - down) / 0.04 + (up + down) / 0.02**2 / 2
    np.testing.assert_allclose(result.pnl["pnl"], expected, atol=0.1)
    assert result.summary["var"].item() == pytest.approx(-np.sort(expected)[1], abs=0.1)
    assert result.trades["es"].sum() == pytest.approx(result.summary["es"].item())


@pytest.mark.slow
def test_explain_has_the_move_of_the_spot_rates_as_a_part(cli, folder, tmp_path):
    quotes = QUOTES.assign(quote=QUOTES["quote"] + [8e-4, -5e-4, 3e-4, 0.02, -0.03])
    later = write_market(tmp_path / "later", quotes, toml="asof = 2025-06-17")
    before, after = market(), jrates.load_market(later)
    book = BOOK.copy()
    book.loc[DEPOSIT, ["start", "end"]] = "2025-03-17", "2025-06-16"
    own = jrates.explain(book, before, after, "trade")
    assert own["cash"][DEPOSIT] > 2e7
    assert "fx" not in own
    run = cli("explain", folder, later, book, "--by", "trade", "--currency", "EUR")
    table = run.table("explain.csv")
    closing = own["pv_after"] + own["cash"]
    expected = {
        "pnl": closing * euros(after) - own["pv_before"] * euros(before),
        "fx": closing * (euros(after) - euros(before)),
        "delta": own["delta"] * euros(before),
    }
    for name, column in expected.items():
        np.testing.assert_allclose(table[name], column, atol=1e-6)
    # The trades that live on, against fresh markets along the move of the quotes.
    live = book.drop(index=DEPOSIT)
    for name, part in parts_by_hand(live, before, after).items():
        np.testing.assert_allclose(table[name][live.index], part, atol=0.01, err_msg=name)
    np.testing.assert_allclose(table[PARTS].sum(axis=1), table["pnl"], atol=1e-6)
    np.testing.assert_allclose(table.eval("pv_after + cash - pv_before"), table["pnl"], atol=1e-6)
    total = jrates.explain(book, before, after, currency="EUR")
    np.testing.assert_allclose(total.iloc[:, 2:], [table.iloc[:, 2:].sum()], atol=1e-5)
