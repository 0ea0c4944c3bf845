import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks import peer, workloads
from tests.support import (
    ASOF,
    ATM_MATRIX,
    SOFR,
    SOFR_QUOTES,
    allowing,
    assert_ladders_close,
    grid,
    pv,
    sofr_market,
    trades,
)


@pytest.fixture
def theirs():
    market = peer.PeerMarket(ASOF, workloads.eur_quotes())
    market.add_swaption_vols(ATM_MATRIX)
    return market


@pytest.fixture(scope="module")
def book():
    book = workloads.swaption_book(24, seed=3)
    return book.assign(notional=book["notional"].abs(), spread=[0, 0, 0.002] * 8)


@pytest.mark.parametrize("settlement", ["physical", "collateralised_cash"])
def test_values_equal_quantlibs(atm, theirs, book, settlement):
    book = book.assign(settlement=settlement)
    expected = peer.values(theirs.book(book))
    np.testing.assert_allclose(
        pv(book, atm) / book["notional"], expected / book["notional"], atol=1e-11
    )


def test_par_yield_settlement_equals_quantlibs_where_no_date_rolls(atm, theirs):
    dates = {"expiry": "2030-06-10", "start": "2030-06-12", "end": "2031-06-12", "spread": 0.0}
    book = trades(
        {"direction": "pay"},
        {"direction": "receive"},
        type="swaption",
        settlement="par_yield",
        **dates,
    )
    np.testing.assert_allclose(pv(book, atm), peer.values(theirs.book(book)), rtol=1e-10)


def test_par_yield_settlement_uses_the_cash_annuity(atm):
    book = trades({}, {"settlement": "par_yield"}, type="swaption", expiry="5Y")
    physical, cash = jrates.price(book, atm).itertuples()
    start = jrates.cash_flows(book, atm)["discount_factor"][1]
    annuity = start * sum((1 + physical.par_rate) ** -k for k in range(1, 11))
    assert cash.pv == pytest.approx(physical.pv / physical.annuity * annuity, rel=1e-12)


def test_delta_and_vega_equal_quantlibs_bumps(atm, theirs, book):
    ours = pd.concat(
        [
            jrates.delta(book, atm, "trade"),
            jrates.vega(book, atm, "trade").rename(columns={"vega": "delta"}),
        ]
    )
    expected = theirs.ladders(theirs.book(book), 1e-6, central=True)
    assert_ladders_close(grid(ours, "delta", book["id"], atm.quote_ids[:-1]), expected)


def test_parity_straddles_and_sold_options(atm):
    book = trades(
        {},
        {"direction": "receive"},
        {"type": "swap", "expiry": ""},
        {"type": "straddle", "direction": ""},
        {"notional": -1e8},
        type="swaption",
        expiry="2028-03-01",
        start="2028-03-03",
    )
    payer, receiver, swap, straddle, sold = pv(book, atm)
    assert payer - receiver == pytest.approx(swap, abs=1e-6)
    assert (straddle, sold) == pytest.approx((payer + receiver, -payer), abs=1e-6)


def test_an_atm_strike_is_the_forward(atm):
    book = trades({}, {"direction": "receive"}, type="swaption", expiry="5Y", rate="ATM")
    payer, receiver = jrates.price(book, atm).itertuples()
    vol, time = ATM_MATRIX.set_index("id")["quote"]["SWPT-5Yx10Y-ATM"], 1826 / 365
    expected = 1e8 * payer.annuity * vol * np.sqrt(time / 2 / np.pi)
    assert (payer.pv, receiver.pv) == pytest.approx((expected, expected), rel=1e-12)


def test_on_its_expiry_it_is_the_swap_and_afterwards_nothing(atm):
    book = trades({"expiry": ASOF}, {"type": "swap"}, type="swaption", rate=0.01)
    option, swap = pv(book, atm)
    assert option == pytest.approx(swap, rel=1e-12)
    assert jrates.dv01(book, atm, "trade")["dv01"].diff()[1] == pytest.approx(0, abs=1e-6)
    with pytest.warns(jrates.JratesWarning, match="T0.*worth 0"):
        assert pv(trades(type="swaption", expiry="2025-06-02"), atm) == 0


def test_faults_are_named(atm):
    book = trades(
        {"index": "USD-SOFR"}, {"expiry": ""}, {"start": "1Y"}, type="swaption", expiry="2Y"
    )
    with pytest.raises(jrates.InputError) as error:
        jrates.price(book, atm)
    causes = [fault.cause for fault in error.value.faults]
    assert "no swaption vols for USD-SOFR" in causes[0]
    assert "expiry" in causes[1]
    assert "after the swap's start" in causes[2]


@allowing("but it fixed at")
def test_a_lognormal_quote_on_a_negative_forward_is_named():
    vols = workloads.swaption_vols(SOFR, ["1Y"], ["2Y"]).assign(vol_type="lognormal", quote=0.3)
    market = sofr_market(vols, SOFR_QUOTES.assign(quote=-0.004))
    with pytest.raises(jrates.InputError, match=r"SWPT-1Yx2Y-ATM.*forward above"):
        jrates.vol_fit(market)
