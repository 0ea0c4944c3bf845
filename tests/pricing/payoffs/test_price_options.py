"""Options on bonds and on futures."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jrates
from benchmarks import peer
from jrates import models
from tests.support import SIX, assert_ladders_close, bumped, grid, pv, trades

BOND = {"type": "bond_option", "index": "EUR-ESTR", "end": "2035-02-15", "coupon": 0.03}
BOND |= {"expiry": "2027-06-10", "price": 99.0, "direction": "call", "rate": ""}
FUTURE = {"type": "future_option", "start": "2027-06-16", "end": "", "expiry": "2026-06-12"}
FUTURE |= {"price": 97.25, "direction": "call", "rate": ""}


def tree(gap, deviation, interest, steps=4000):
    """Binomial, averaged over an odd and an even number of steps."""
    found = []
    for count in (steps, steps + 1):
        value = np.zeros(count + 2)
        for k in range(count, -1, -1):
            level = gap + deviation * (2 * np.arange(k + 1) - k) / np.sqrt(count)
            value = np.maximum(level, np.exp(-interest / count) * (value[1:] + value[:-1]) / 2)
        found.append(value[0])
    return np.mean(found)


@pytest.mark.parametrize(
    ("gap", "rate"), [(0, 0.05), (0.01, 0.1), (-0.012, 0.04), (0.02, 1e-3), (0.035, 0.1)]
)
def test_american_prices_equal_a_tree(gap, rate):
    ours = models.american_price(0.03, 0.03 + gap, 2.0, 0.01, rate, -1)
    assert ours == pytest.approx(tree(gap, 0.01 * np.sqrt(2), 2 * rate), abs=3e-7)


def test_early_exercise_is_worth_nothing_at_negative_rates_and_vols_are_recovered():
    strikes, rates = np.linspace(0.015, 0.05, 8), np.c_[[-0.01, 0, 0.001, 0.06]]
    prices = models.american_price(0.03, strikes, 1.5, 0.009, rates)
    european = np.exp(-1.5 * rates) * models.bachelier_price(0.03, strikes, 1.5, 0.009)
    np.testing.assert_allclose(prices[:2], european[:2], rtol=1e-14)
    assert (prices[2:] > european[2:]).all()
    found = models.american_implied_vol(prices, 0.03, strikes, 1.5, rates)
    np.testing.assert_allclose(found, 0.009, rtol=1e-10)
    with pytest.raises(jrates.InputError, match="must exceed"):
        models.american_implied_vol(0.01, 0.03, 0.02, 1.0, 0.05)


def test_a_midcurve_option_is_on_its_futures_rate(atm):
    styles = [{"exercise": style} for style in ("margined", "european", "american")]
    put = {"direction": "put", "exercise": "margined"}
    future = {"type": "future", "direction": "receive", "expiry": ""}
    table = jrates.price(trades(*styles, put, future, **FUTURE), atm)
    margined, european, american, put, long = table["pv"]
    time = (np.datetime64("2026-06-12") - np.datetime64(atm.asof)).astype(float) / 365
    expected = 1e8 / 2 * models.bachelier_price(table["par_rate"][4], 0.0275, time, 0.009, -1)
    assert margined == pytest.approx(float(expected), rel=1e-9)
    assert margined - put == pytest.approx(long, rel=1e-9)
    assert european == pytest.approx(
        margined * float(atm.curves["EUR-ESTR"].discount("2026-06-12"))
    )
    assert european < american < margined


def test_a_bond_option_is_black_on_quantlibs_forward_price(atm):
    book = trades({"price_vol": 0.06}, {"vol": 0.009}, {"vol": 0.009, "direction": "put"}, **BOND)
    delivery, curve = peer.date("2027-06-14"), atm.curves["EUR-ESTR"]
    rolls = ql.TARGET(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    schedule = ql.Schedule(peer.date("2025-02-15"), peer.date(BOND["end"]), ql.Period("1Y"), *rolls)
    count = ql.ActualActual(ql.ActualActual.ISMA)
    bond = ql.FixedRateBond(2, 100, schedule, [0.03], count, ql.Unadjusted)
    flows = [
        (f.amount(), ql.TARGET().adjust(f.date()).ISO())
        for f in bond.cashflows()
        if f.date() > delivery
    ]
    discount = float(curve.discount("2027-06-14"))
    forward = sum(amount * float(curve.discount(day)) for amount, day in flows) / discount
    accrued = bond.accruedAmount(delivery)
    yields = [
        bond.bondYield(
            ql.BondPrice(p, ql.BondPrice.Clean), count, ql.Compounded, ql.Annual, delivery, 1e-14
        )
        for p in (forward - accrued, 99.0)
    ]
    converted = 0.009 * np.log(forward / (99 + accrued)) / (yields[1] - yields[0])
    expected = [
        1e6 * ql.blackFormula(side, 99 + accrued, forward, vol * np.sqrt(2), discount)
        for side, vol in (
            (ql.Option.Call, 0.06),
            (ql.Option.Call, converted),
            (ql.Option.Put, converted),
        )
    ]
    np.testing.assert_allclose(pv(book, atm), expected, rtol=1e-9)


def test_yield_vol_to_price_vol():
    """For a zero-coupon bond, the modified duration is T / (1 + y)."""
    assert models.price_vol_ratio([1.0], [7.0], 0.04) == pytest.approx(7 / 1.04)
    ratio = models.price_vol_ratio([1.0], [7.0], 0.04, 0.05, vol_type="lognormal")
    assert ratio == pytest.approx(7 * np.log(1.05 / 1.04) / np.log(0.05 / 0.04))


@pytest.mark.slow
def test_risk_equals_bumps_and_vols_are_implied(atm):
    book = trades(BOND, FUTURE, index=SIX)
    quotes = ["EUR-ESTR-ois-10Y", f"{SIX}-irs-3Y", "SWPT-1Yx10Y-ATM", "CAP-10Y-3%"]
    vega = jrates.vega(book, atm, "trade").rename(columns={"vega": "delta"})
    ours = grid(pd.concat([jrates.delta(book, atm, "trade"), vega]), "delta", book["id"], quotes)
    assert_ladders_close(ours, bumped(lambda market: pv(book, market), atm, quotes))

    quoted = book.assign(premium=pv(book, atm) / [1e8, 1e8 / 2])
    implied = jrates.fit_terms(quoted, atm, "vol", by="trade").parameters["vol"]
    np.testing.assert_allclose(implied, jrates.cash_flows(book, atm)["vol"], rtol=1e-9)


def test_faults_are_named(atm):
    rows = BOND | {"expiry": "2036-01-10"}, BOND | {"vol": 0.01, "price_vol": 0.1}
    with pytest.raises(jrates.InputError) as error:
        jrates.price(trades(*rows, FUTURE | {"expiry": "2027-07-01"}), atm)
    expected = "matured by delivery", "not both", "expires after"
    assert all(part in str(f) for part, f in zip(expected, error.value.faults, strict=True))
