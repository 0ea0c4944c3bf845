import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks import peer, workloads
from jrates.dates import calendar
from tests.support import ASOF, trades

SOFR = workloads.quote_table({"USD-SOFR": [("ois", "", t) for t in ("1W", "1Y", "5Y")]})


def sofr(asof, **fixings):
    dates = [f"2025-04-{day[1:]}" for day in fixings]
    table = pd.DataFrame({"index": "USD-SOFR", "date": dates, "rate": list(fixings.values())})
    return jrates.build_market(asof, SOFR, fixings=table)


def test_a_missing_fixing_names_the_index_the_date_and_the_trade():
    swap = trades(id="OIS-7", index="USD-SOFR", start="2025-04-09", end="1Y")
    with pytest.raises(jrates.InputError, match=r"OIS-7.*USD-SOFR fixing of 2025-04-09"):
        jrates.price(swap, sofr("2025-04-10"))
    with pytest.raises(jrates.InputError, match="2025-04-11"):
        jrates.price(swap, sofr("2025-04-15", d09=0.04, d10=0.04, d14=0.04))


def test_a_missing_term_fixing_is_named_unless_its_coupon_is_paid():
    market = jrates.build_market(ASOF, workloads.eur_quotes())
    with pytest.raises(jrates.InputError, match="EUR-EURIBOR-6M fixing of 2025-01-13"):
        jrates.price(trades(start="2020-01-15"), market)


def test_todays_fixing_takes_that_day_out_of_the_risk():
    swap = trades(index="USD-SOFR", start="2025-04-09", end="1Y")

    def first_day(market):
        buckets = jrates.forward_buckets(swap, market, tenors=["1D"]).set_index("bucket")
        discounting = -jrates.price(swap, market)["pv"][0] * 1e-4 / 365
        return buckets["bpv"]["0-1D"] - discounting

    assert first_day(sofr("2025-04-10", d09=0.04)) == pytest.approx(1e8 * 1e-4 / 365, rel=1e-3)
    assert first_day(sofr("2025-04-10", d09=0.04, d10=0.04)) == pytest.approx(0, abs=1e-9)


def test_todays_fixing_is_used_by_trades_but_not_by_curves(eur):
    fixings = workloads.fixing_table(today=True)
    market = jrates.build_market(ASOF, workloads.eur_quotes(), fixings=fixings)
    pd.testing.assert_frame_equal(market.curve_table(), eur.curve_table())

    book = workloads.swap_book(30, seed=3).assign(start="2025-06-12")
    book.loc[book["index"] == "EUR-ESTR", "start"] = "2025-03-03"
    theirs = peer.PeerMarket(ASOF, workloads.eur_quotes())
    theirs.freeze()
    theirs.add_fixings(fixings)
    ours = jrates.price(book, market)["pv"]
    np.testing.assert_allclose(ours, peer.values(theirs.book(book)), rtol=0, atol=1e-4)
    assert (ours - jrates.price(book, eur)["pv"]).abs().min() > 1


@pytest.mark.parametrize("start", ["2025-04-14", "2025-04-19"])
def test_a_finished_coupon_equals_a_day_by_day_product(eur, start):
    """Over Easter, and from a Saturday, which earns the fixing of the day before."""
    terms = {"index": "EUR-ESTR", "roll": "unadjusted", "payment_lag": 5}
    flows = jrates.cash_flows(trades(start=start, end="2025-06-08", **terms), eur)
    rates = workloads.fixing_table(["EUR-ESTR"]).set_index("date")["rate"]
    days = pd.Series(
        calendar("TARGET").adjust(np.arange(start, "2025-06-08", dtype="M8[D]"), "preceding")
    )
    growth = np.prod(
        [1 + rates[str(day.date())] * n / 360 for day, n in days.value_counts().items()]
    )
    assert flows["amount"].iloc[1] == pytest.approx(1e8 * (growth - 1), abs=1e-6)
