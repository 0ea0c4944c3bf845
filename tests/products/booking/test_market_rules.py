"""Rules that are the market's and not the swap's: bonds, FX spot, and term rates that compound."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jrates
from benchmarks import peer, workloads
from tests.desk_market import THREE, schedule
from tests.support import ASOF, SOFR, pv, trades

LIFE = {"start": "2025-02-14", "end": "2030-02-14"}
ANNUAL = {"index": THREE, "float_frequency": "12M", "rate": 0, "spread": 0.004, **LIFE}


def flat_market(asof, *curves, pair=None):
    rows = [{"curve": name, "instrument": "zero", "tenor": "30Y", "quote": "4%"} for name in curves]
    if pair:
        rows.append({"curve": pair, "instrument": "fx", "quote": 1.25})
    return jrates.build_market(asof, pd.DataFrame(rows))


@pytest.mark.parametrize(
    ("index", "calendar", "end", "month_end"),
    [
        (SOFR, ql.UnitedStates(ql.UnitedStates.GovernmentBond), "2031-11-30", True),
        (SOFR, ql.UnitedStates(ql.UnitedStates.GovernmentBond), "2033-02-28", True),
        ("GBP-SONIA", ql.UnitedKingdom(), "2032-03-07", False),
    ],
)
def test_treasuries_and_gilts_are_semiannual_and_settle_the_next_day(
    index, calendar, end, month_end
):
    ql.Settings.instance().evaluationDate = peer.date(ASOF)
    rules = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, month_end
    periods = ql.Schedule(
        ql.Date(1, 1, 2020), peer.date(end), ql.Period("6M"), ql.NullCalendar(), *rules
    )
    basis = ql.ActualActual(ql.ActualActual.ISMA)
    bond = ql.FixedRateBond(1, 100, periods, [0.04], basis, ql.Unadjusted, 100, ql.Date(), calendar)
    day, price = (
        calendar.advance(peer.date(ASOF), 1, ql.Days),
        ql.BondPrice(99.5, ql.BondPrice.Clean),
    )
    book = trades(type="bond", index=index, direction="buy", rate=0.04, end=end, price="99-16")
    found = jrates.bond_analytics(book, flat_market(ASOF, index)).iloc[0]
    assert found["accrued"] == pytest.approx(bond.accruedAmount(day), abs=1e-12)
    expected = ql.BondFunctions.bondYield(bond, price, basis, ql.Compounded, 2, day, 1e-13)
    assert found["yield"] == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    ("pair", "curves", "asof", "spot"),
    [
        ("EUR/USD", ("EUR-ESTR", SOFR), "2025-01-17", "2025-01-21"),  # New York is shut on T+1.
        ("USD/JPY", (SOFR, "JPY-TONA"), "2025-04-16", "2025-04-18"),  # Banks open on Good Friday.
        ("EUR/GBP", ("EUR-ESTR", "GBP-SONIA"), "2025-01-16", "2025-01-21"),  # And shut on T+2.
    ],
)
def test_fx_spot_dates(pair, curves, asof, spot):
    row = {"type": "fx_forward", "index": pair, "rate": 1.25, "end": ""}
    flows = jrates.cash_flows(trades(row), flat_market(asof, *curves, pair=pair))
    assert set(flows["payment_date"].astype(str)) == {spot}


def resets_leg(mirror, rule=ql.RateAveraging.Compound, **spreads):
    resets = schedule(**LIFE, tenor="3M")
    leg = ql.MultipleResetsLeg(
        resets, mirror.indices[THREE], 4, [1e8], averagingMethod=rule, **spreads
    )
    return mirror.npv(leg)


def test_a_term_rate_that_is_paid_less_often_than_it_resets(desk, mirror):
    rules = "spread_exclusive", "straight", "average", "flat"
    found = pv(trades(*({"compounding": rule} for rule in rules), **ANNUAL), desk)

    # ISDA's flat compounding: interest with the spread, and interest on that without it.
    flat = 0.0
    coupons = ql.IborLeg([1e8], schedule(**LIFE, tenor="3M"), mirror.indices[THREE])
    for year in np.reshape(list(map(ql.as_floating_rate_coupon, coupons)), (-1, 4)):
        owed = 0.0
        for c in year:
            owed += (1e8 * (c.rate() + 0.004) + owed * c.rate()) * c.accrualPeriod()
        flat += mirror.npv([ql.SimpleCashFlow(owed, year[-1].date())])
    expected = [
        resets_leg(mirror, couponSpreads=[0.004]),
        resets_leg(mirror, rateSpreads=[0.004]),
        resets_leg(mirror, ql.RateAveraging.Simple, rateSpreads=[0.004]),
        flat,
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_it_compounds_by_default_and_says_so(desk):
    with pytest.warns(jrates.JratesWarning, match="set compounding to"):
        unsaid = pv(trades(ANNUAL), desk)
    said = pv(trades({"compounding": "spread_exclusive"}, {"compounding": "none"}, **ANNUAL), desk)
    assert unsaid[0] == pytest.approx(said[0], rel=1e-14)
    assert said[0] != pytest.approx(said[1], rel=1e-3)


def test_a_curve_of_quarterly_swaps_on_a_weekly_rate():
    """Without lags, resets that compound telescope to a ratio of discount factors."""
    index = {"currency": "CNY", "tenor": "1W", "calendar": "None", "day_count": "ACT/365F"}
    index |= {"spot_lag": 0, "float_frequency": "3M"}
    quotes = workloads.quote_table({"CNY-REPO": [("irs", "", t) for t in ("1Y", "5Y", "10Y")]})

    def curve(**changes):
        settings = {"indices": {"CNY-REPO": index | changes}}
        return jrates.build_market(ASOF, quotes, settings=settings).curves["CNY-REPO"]

    with pytest.raises(jrates.InputError, match="need a fixed leg"):
        curve()
    weekly, daily = curve(fixed_frequency="3M"), curve(fixed_frequency="3M", tenor="ON")
    years = np.array([1.0, 5.0, 10.0])
    np.testing.assert_allclose(weekly.discount(years), daily.discount(years), atol=5e-6)
