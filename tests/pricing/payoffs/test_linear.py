import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jrates
from benchmarks import peer, workloads
from tests.support import ASOF, allowing, trades


@pytest.fixture
def theirs():
    return peer.PeerMarket(ASOF, workloads.eur_quotes(), workloads.fixing_table())


@allowing("month-end rule is off")
def test_values_par_rates_annuities_and_accrued_equal_quantlibs(eur, theirs):
    book = workloads.swap_book(140, seed=1, stubs=True)
    book["stub"] = np.where((book.index % 3 == 0) & (book["type"] == "swap"), "short_back", "")
    book.loc[book.index[book["type"] == "swap"][:3], "end"] = "2099-07-01"  # past the last node
    ours = jrates.price(book, eur)
    for row, got, trade in zip(
        book.itertuples(), ours.itertuples(), theirs.book(book), strict=True
    ):
        assert got.pv == pytest.approx(trade.NPV(), abs=1e-11 * row.notional)
        if row.type == "fra":
            assert got.par_rate == pytest.approx(trade.forwardRate().rate(), abs=1e-12)
            continue
        assert got.par_rate == pytest.approx(trade.fairRate(), abs=1e-12)
        assert got.annuity == pytest.approx(
            abs(trade.fixedLegBPS()) * 1e4 / row.notional, abs=1e-10
        )
        fixed, floating = (ql.CashFlows.accruedAmount(trade.leg(k), False) for k in (0, 1))
        sign = 1 if row.direction == "pay" else -1
        assert got.accrued == pytest.approx(sign * (floating - fixed), abs=1e-11 * row.notional)


def test_cash_flows_are_quantlibs_and_sum_to_the_value(eur, swaps, theirs):
    flows = jrates.cash_flows(swaps, eur)
    total = flows.groupby("trade_id", sort=False)["pv"].sum()
    np.testing.assert_allclose(total, jrates.price(swaps, eur)["pv"], atol=1e-6)
    np.testing.assert_allclose(flows["amount"] * flows["discount_factor"], flows["pv"])

    coupons = flows[flows["trade_id"].isin(swaps["id"][swaps["type"] == "swap"])]
    explained = coupons["notional"] * coupons["year_fraction"] * coupons["rate"]
    np.testing.assert_allclose(explained, coupons["amount"], atol=1e-6)
    for row in swaps.query("type == 'swap'")[:15].itertuples():
        ours = coupons[(coupons["trade_id"] == row.id) & (coupons["leg"] == "floating")]
        leg = [flow for flow in theirs.trade(row).leg(1) if flow.date() > theirs.asof]
        assert ours["payment_date"].astype(str).tolist() == [flow.date().ISO() for flow in leg]
        np.testing.assert_allclose(ours["amount"].abs(), [f.amount() for f in leg], atol=1e-4)


def test_an_fra_pays_at_its_start_on_the_indexs_own_period(eur):
    fra = trades(type="fra", start="2026-03-16", end="2026-07-16")
    rate = float(eur.curves["EUR-EURIBOR-6M"].forward_rate("2026-03-16", "2026-09-16", 184 / 360))
    amount = 1e8 * 122 / 360 * (rate - 0.03) / (1 + 122 / 360 * rate)
    expected = amount * float(eur.curves["EUR-ESTR"].discount("2026-03-16"))
    assert jrates.price(fra, eur)["pv"][0] == pytest.approx(expected, abs=1e-6)


def test_a_deposit_is_its_discounted_repayment(eur):
    terms = {"type": "deposit", "direction": "receive", "end": "2025-12-12"}
    book = trades({"start": "2025-03-12"}, {"start": "2025-06-12"}, **terms)
    start, end = eur.curves["EUR-EURIBOR-6M"].discount(["2025-06-12", "2025-12-12"]).tolist()
    values = jrates.price(book, eur)
    expected = [(1 + 0.03 * 275 / 360) * end, (1 + 0.03 * 183 / 360) * end - start]
    np.testing.assert_allclose(values["pv"] / 1e8, expected, atol=1e-15)
    assert values["accrued"].tolist() == pytest.approx([1e8 * 0.03 * 90 / 360, 0])
    assert values["par_rate"][1] == pytest.approx((start / end - 1) * 360 / 183)
    assert jrates.cash_flows(book, eur)["pv"].sum() == pytest.approx(values["pv"].sum())


def test_a_trade_at_par_is_worth_nothing_and_keeps_its_rate(eur, swaps):
    book = jrates.load_trades(swaps.assign(rate="par"))
    assert jrates.price(book, eur)["pv"].abs().max() < 1e-6
    moved = eur.with_quotes(eur.quotes + 1e-3)
    assert jrates.price(book, moved)["pv"].abs().max() < 1e-6
    assert np.abs(jrates.resolve(book, eur).present_values(moved.state)).max() > 1e5


def test_reversing_the_notional_or_the_direction_reverses_the_value(eur, swaps):
    pv = jrates.price(swaps, eur)["pv"]
    other = swaps["direction"].map({"pay": "receive", "receive": "pay"})
    for reversed_ in (swaps.assign(notional=-swaps["notional"]), swaps.assign(direction=other)):
        np.testing.assert_allclose(jrates.price(reversed_, eur)["pv"], -pv, atol=1e-7)


def test_a_trade_is_worth_the_same_in_any_book(eur, swaps):
    pv = jrates.price(swaps, eur).set_index("trade_id")["pv"]
    twins = swaps.assign(id=swaps["id"] + "b", notional=2 * swaps["notional"])
    mixed = jrates.price(pd.concat([swaps, twins]).sample(frac=1, random_state=0), eur)
    mixed = mixed.set_index("trade_id")["pv"]
    np.testing.assert_allclose(mixed[pv.index], pv, atol=1e-7)
    np.testing.assert_allclose(mixed[pv.index + "b"], 2 * pv, atol=1e-7)


def test_a_flow_paid_today_is_not_valued(eur):
    book = trades({"start": "2024-06-10", "end": ASOF}, {"type": "fra", "start": ASOF, "end": ""})
    with pytest.warns(jrates.JratesWarning, match=r"T0.*T1.*no cash flow is left"):
        values = jrates.price(book, eur)
    assert values["pv"].tolist() == [0, 0]
    assert values["par_rate"].isna().all()
    assert jrates.cash_flows(book, eur).empty
    assert jrates.delta(book, eur).empty
