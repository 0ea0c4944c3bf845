"""A right that falls due is exercised or lapses on what was known, and a table can record that."""

import numpy as np
import pytest

import jrates
from benchmarks import workloads
from tests.pricing.payoffs.test_bermudans import QUOTES, VOLS
from tests.support import ASOF, SIX, pv, trades

SWAP = {"start": "2025-06-12", "end": "2031-06-12"}
TODAY = SWAP | {"type": "swaption", "expiry": ASOF}
BOND = {"type": "callable_bond", "direction": "receive", "start": "2024-06-12", "rate": 0.06}
BOND |= {"end": "2031-06-12", "expiry": "2025-06-12"}


def market_on(asof, move=0.0):
    quotes = QUOTES.assign(quote=QUOTES["quote"] + move)
    fixings = workloads.fixing_table([SIX], asof, today=True)
    settings = {"models": {"a": 0.03}}
    return jrates.build_market(asof, quotes, vols=VOLS, fixings=fixings, settings=settings)


@pytest.fixture(scope="module")
def market():
    return market_on(ASOF)


def test_what_expires_today_is_decided_on_todays_market(market):
    """Tomorrow's rates are 50 bp higher, which would reverse each decision."""
    forward = jrates.price(trades(SWAP), market)["par_rate"][0]
    above, below = {"rate": forward + 0.002}, {"rate": forward - 0.002}
    receiver = above | {"direction": "receive"}
    rows = {
        "lapsed": TODAY | above,
        "exercised": TODAY | receiver,
        "straddle": TODAY | above | {"type": "straddle", "direction": ""},
        "swap": SWAP | receiver,
        "cash": TODAY | below | {"settlement": "par_yield"},
    }
    book = trades(*rows.values()).assign(id=list(rows))
    table = jrates.explain(book, market, market_on("2025-06-11", 0.005), "trade").set_index("group")
    pnl = table["pnl"]
    assert (pnl["lapsed"], table["pv_after"]["exercised"]) == (0, 0)
    assert [pnl["exercised"], pnl["straddle"]] == pytest.approx([pnl["swap"]] * 2, abs=1e-5)
    assert 0 < pnl["cash"] < 1e-4 * table["pv_before"]["cash"]


@pytest.mark.slow
def test_a_bermudan_or_a_call_is_exercised_only_if_that_beats_waiting(market):
    bermudan = TODAY | {"type": "bermudan"}
    book = trades(bermudan | {"rate": 0.005}, bermudan | {"rate": 0.026}, BOND)
    values, swaps = pv(book, market), pv(trades({"rate": 0.005}, {"rate": 0.026}, **SWAP), market)
    assert 0 < swaps[1] < values[1]
    interest = values * (1 / market.curves[SIX].discount("2025-06-17") - 1)
    deep, waits, called = jrates.theta(book, market, "trade", "1W")["decay"] - interest
    assert (deep, called) == pytest.approx((0, 0), abs=1)
    assert -0.01 * values[1] < waits < 0


def test_a_right_between_two_markets_is_warned_of_unless_the_table_records_it(market):
    option, later = TODAY | {"expiry": "2025-06-11", "rate": 0.032}, market_on("2025-06-17", 0.01)
    with pytest.warns(jrates.JratesWarning, match=f"decided on the forwards of {ASOF}"):
        assert jrates.explain(trades(option), market, later)["cash"][0] == 0
    book = trades(option | {"exercised": "2025-06-11"}, option | {"exercised": "no"})
    table = jrates.explain(book, market, later, "trade")
    swap = pv(trades(SWAP, rate=0.032), later)[0]
    assert table["pv_after"].tolist() == pytest.approx([swap, 0])
    assert table["pv_before"].tolist() == pytest.approx([pv(trades(option), market)[0]] * 2)


def test_a_recorded_exercise_leaves_what_it_delivered(market):
    old = {"start": "2023-03-15", "end": "2031-03-15", "expiry": "2023-03-13"}
    rest = {"start": "2025-03-15", "end": "2031-03-15"}
    bond = {"type": "bond", "direction": "receive", "end": "2031-03-15"}
    called = {"exercised": "2025-06-02", "start": "2024-06-20", "expiry": "2025-06-20"}
    pairs = [
        (old | {"type": "swaption", "exercised": "yes"}, old | {"expiry": ""}),
        (old | {"type": "bermudan", "exercised": "2025-03-13"}, rest),
        (
            called | {"type": "callable_swap", "end": "2031-06-20"},
            {"start": "2024-06-20", "end": "2025-06-20"},
        ),
        (
            bond | called | {"type": "callable_bond", "end": "2031-06-20"},
            bond | {"start": "2024-06-20", "end": "2025-06-20"},
        ),
        (
            bond
            | {"type": "bond_option", "direction": "put", "rate": "", "coupon": 0.03}
            | {"price": 99, "expiry": "2025-03-03", "exercised": "yes"},
            bond | {"direction": "pay"},
        ),
    ]
    found, expected = (pv(trades(*rows), market) for rows in zip(*pairs, strict=True))
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_an_exercise_for_cash_needs_its_amount_until_that_is_paid(market):
    option = TODAY | {"settlement": "par_yield", "exercised": ASOF, "notional": -1e8}
    with pytest.raises(jrates.InputError, match="due on 2025-06-12; give its exercise_amount"):
        pv(trades(option), market)
    expected = -2.5e5 * market.curves[SIX].discount("2025-06-12")
    assert pv(trades(option, exercise_amount="250k"), market)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"exercised": "2024-09-02"}, "no right at about that date"),
        ({"exercised": "yes"}, "needs the date"),
        ({"type": "swaption", "exercised": "2024-09-02"}, "after its expiry"),
        ({"type": "swap", "expiry": "", "exercised": "yes"}, "not supported for the type swap"),
        ({"exercised": "2026-03-12"}, "valued as an open option"),
    ],
)
def test_records_that_cannot_be_so(market, cells, cause):
    row = {"type": "bermudan", "start": "2024-03-15", "end": "2031-03-15", "expiry": "2024-03-13"}
    with pytest.raises((jrates.InputError, jrates.JratesWarning), match=cause):
        jrates.load_trades(trades(row | cells), market)
