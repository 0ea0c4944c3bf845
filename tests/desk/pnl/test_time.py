import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks import workloads
from jrates.desk.pnl.explain import _old_quotes
from tests.support import ATM_MATRIX, SIX, pv, trades, write_market

LATER = "2025-06-17"


def test_if_the_forwards_come_true_a_swap_earns_only_interest_on_its_value(eur, swaps):
    growth = 1 / eur.curves["EUR-ESTR"].discount("2025-09-10") - 1
    decay = jrates.theta(swaps, eur, "trade", "3M")["decay"]
    np.testing.assert_allclose(decay, pv(swaps, eur) * growth, atol=1e-4)


def test_carry_is_the_interest_that_accrues_across_a_payment(eur):
    book = trades(
        start="2024-12-16", end="2029-12-16", fixed_frequency="6M", fixed_day_count="ACT/360"
    )
    rates = jrates.cash_flows(book, eur).query("leg == 'floating'")["rate"].to_numpy()
    expected = 1e8 * (6 * rates[0] + 1 * rates[1] - 7 * 0.03) / 360
    assert jrates.theta(book, eur, horizon=LATER)["carry"][0] == pytest.approx(expected)


def test_theta_equals_a_market_of_the_same_zero_rates_on_the_later_date(eur):
    book = trades(start="2027-01-15", end="2037-01-15")
    nodes = eur.curve_table().query("quote_id != ''")
    points = nodes[["curve", "zero_rate"]].assign(date=nodes["date"] + pd.Timedelta(days=7))
    expected = pv(book, jrates.build_market(LATER, points)) - pv(book, eur)
    assert jrates.theta(book, eur, horizon="1W")["theta"][0] == pytest.approx(expected[0], abs=1e-4)


def test_an_atm_option_decays_with_the_root_of_time(atm):
    book = trades(type="straddle", expiry="2025-07-10", rate="ATM")
    growth = 1 / atm.curves["EUR-ESTR"].discount(LATER)
    expected = pv(book, atm)[0] * (growth * np.sqrt(23 / 30) - 1)
    assert jrates.theta(book, atm, horizon=LATER)["decay"][0] == pytest.approx(expected)


def parts_by_revaluation(book, before, unmoved, after):
    """The parts of the P&L of trades that pay nothing meanwhile, from their prices alone.

    `unmoved` has the date and fixings of `after`, and the quotes of `before`. The orders are
    central differences along the move of the rate quotes, and along that of all quotes.
    """
    move = np.asarray(after.quotes - unmoved.quotes)
    is_rate = np.isin(unmoved.quote_ids, unmoved.fit_table()["quote_id"])
    aged, step = pv(book, unmoved), 0.005

    def orders(move):
        up, down = (pv(book, unmoved.with_quotes(unmoved.quotes + h * move)) for h in (step, -step))
        return (up - down) / (2 * step), (up - 2 * aged + down) / (2 * step**2)

    (delta, gamma), (first, second) = orders(move * is_rate), orders(move)
    return {
        "pnl": pv(book, after) - pv(book, before),
        "carry + fixings": aged - pv(book, before),
        "delta": delta,
        "gamma": gamma,
        "vega": first - delta,
        "vanna_volga": second - gamma,
        "unexplained": pv(book, after) - aged - first - second,
    }


def test_explain_accounts_for_a_week(cli, swaps, tmp_path):
    quotes, rng = workloads.eur_quotes(), np.random.default_rng(3)
    fixings = workloads.fixing_table(asof=LATER)
    before = write_market(tmp_path / "before", quotes, workloads.fixing_table(), vols=ATM_MATRIX)
    moved = quotes.assign(quote=quotes["quote"] + rng.normal(8e-4, 1e-4, len(quotes)))
    vols = ATM_MATRIX.assign(quote=ATM_MATRIX["quote"] + 2e-4)
    after = write_market(tmp_path / "after", moved, fixings, f"asof = {LATER}", vols)
    paying = {"type": "deposit", "direction": "receive", "start": "2025-03-17", "end": LATER}
    option = {"type": "swaption", "expiry": "2027-06-10", "end": "2037-06-14"}
    extra = trades(option, {"rate": "par"}, paying, index=SIX)
    book = pd.concat([extra.assign(id=["option", "new", "deposit"]), swaps])

    table = (
        cli("explain", before, after, book, "--by", "trade").table("explain.csv").set_index("group")
    )
    # A later market would strike the par swap afresh, and a price leaves out what has been paid.
    unpaid = table.drop("new").query("abs(cash) < 1e-6")
    assert len(unpaid) > 50
    unmoved = jrates.build_market(LATER, quotes, vols=ATM_MATRIX, fixings=fixings)
    markets = jrates.load_market(before), unmoved, jrates.load_market(after)
    expected = parts_by_revaluation(
        book.set_index("id").loc[unpaid.index].reset_index(names="id"), *markets
    )
    for part, values in expected.items():
        np.testing.assert_allclose(unpaid.eval(part), values, rtol=0, atol=0.02, err_msg=part)
    np.testing.assert_allclose(
        table["pv_after"][3:], pv(swaps, jrates.load_market(after)), atol=1e-4
    )
    assert table["unexplained"].abs().sum() < 1e-4 * table["pnl"].abs().sum()
    assert table["cash"]["deposit"] == pytest.approx(1e8 * (1 + 0.03 * 92 / 360))
    assert table["vega"]["option"] > 0 == table["vega"]["new"]
    assert abs(table["fixings"]["new"]) > 1000
    assert "older than the first" in cli("explain", after, before, book[:1]).stderr


def test_vols_of_different_kinds_are_not_subtracted():
    quotes = pd.DataFrame([{"curve": SIX, "instrument": "irs", "tenor": "10Y", "quote": 0.03}])
    node = pd.DataFrame([{"index": SIX, "instrument": "swaption", "expiry": "1Y", "tenor": "5Y"}])
    before, after = (
        jrates.build_market(LATER, quotes, vols=node.assign(vol_type=kind, quote=vol))
        for kind, vol in (("normal", 0.009), ("lognormal", 0.3))
    )
    with pytest.warns(jrates.JratesWarning, match="vol type or shift of .* has changed"):
        assert _old_quotes(before, after).tolist() == [0.03, 0.3]
