"""Ladders of rate risk against bumps in QuantLib, and the sums that they must keep."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jrates
from benchmarks import peer, workloads
from tests.support import ASOF, assert_ladders_close, grid, trades

MEASURES = [
    (jrates.delta, "delta"),
    (jrates.zero_delta, "delta"),
    (jrates.key_rates, "bpv"),
    (jrates.forward_buckets, "bpv"),
]


@pytest.fixture
def theirs():
    return peer.PeerMarket(ASOF, workloads.eur_quotes(), workloads.fixing_table())


def test_delta_equals_quantlibs_bumps_with_a_full_rebuild(eur, swaps, theirs):
    ours = grid(jrates.delta(swaps, eur, "trade"), "delta", swaps["id"], eur.quote_ids)
    assert_ladders_close(ours, theirs.ladders(theirs.book(swaps), 1e-6, central=True), 1e-7)


def test_a_quoted_instrument_has_delta_in_its_own_bucket_only(eur):
    quotes = workloads.eur_quotes()
    kinds = quotes["instrument"].replace({"ois": "swap", "irs": "swap"})
    book = quotes.rename(columns={"curve": "index", "tenor": "end", "quote": "rate"})
    book = book.drop(columns="instrument").assign(type=kinds, direction="pay", notional=1e8)
    delta = grid(jrates.delta(book, eur, "trade"), "delta", quotes["id"], quotes["id"])
    np.testing.assert_allclose(delta, np.diag(1e4 * jrates.price(book, eur)["annuity"]), atol=1e-6)


def shifted_values(theirs, book, name, curve):
    curve.enableExtrapolation()
    theirs.handles[name].linkTo(curve)
    return peer.values(book)


@pytest.mark.parametrize("name", ["EUR-ESTR", "EUR-EURIBOR-6M"])
def test_key_rates_equal_quantlibs_spreaded_curve(eur, swaps, theirs, name):
    tenors, book = ["6M", "2Y", "54M", "20Y"], theirs.book(swaps)
    theirs.freeze()
    base = ql.YieldTermStructureHandle(theirs.curves[name])
    dates = [theirs.asof + ql.Period(t) for t in tenors]

    def values(sizes):
        spreads = [ql.QuoteHandle(ql.SimpleQuote(size)) for size in sizes]
        curve = ql.SpreadedLinearZeroInterpolatedTermStructure(base, spreads, dates)
        return shifted_values(theirs, book, name, curve)

    expected = [(values(step) - values(-step)) * 50 for step in 1e-6 * np.eye(4)]
    ours = jrates.key_rates(swaps, eur, "trade", tenors[::-1]).query("curve == @name")
    assert_ladders_close(
        grid(ours, "bpv", swaps["id"], tenors, "tenor"), np.transpose(expected), 1e-7
    )


def test_forward_buckets_equal_a_shift_of_quantlibs_forwards(eur, swaps, theirs):
    name, book = "EUR-EURIBOR-6M", theirs.book(swaps)
    theirs.freeze()
    edges = [theirs.asof + ql.Period(t) for t in ("0Y", "2Y", "54M")] + [
        theirs.curves[name].maxDate()
    ]
    dates = sorted({*theirs.curves[name].dates(), *edges})

    def values(k, size):
        days = [min(max(d - edges[k], 0), edges[k + 1] - edges[k]) for d in dates]
        factors = [theirs.curves[name].discount(d) for d in dates] * np.exp(
            -size * np.array(days) / 365
        )
        return shifted_values(
            theirs, book, name, ql.DiscountCurve(dates, list(factors), ql.Actual365Fixed())
        )

    expected = [(values(k, 1e-6) - values(k, -1e-6)) * 50 for k in range(3)]
    ours = jrates.forward_buckets(swaps, eur, "trade", ["2Y", "54M"]).query("curve == @name")
    ours = grid(ours, "bpv", swaps["id"], ["0-2Y", "2Y-54M", "54M+"], "bucket")
    assert_ladders_close(ours, np.transpose(expected), 1e-7)


@pytest.mark.parametrize(("measure", "column"), MEASURES)
def test_buckets_sum_to_the_parallel_shift(eur, swaps, measure, column):
    parallel = jrates.dv01(swaps, eur)["dv01" if measure is jrates.delta else "zero_dv01"][0]
    assert measure(swaps, eur)[column].sum() == pytest.approx(parallel, rel=1e-10)


def test_dv01_equals_a_parallel_bump(eur, swaps):
    up, down = (
        jrates.price(swaps, eur.with_quotes(eur.quotes + h))["pv"].sum() for h in (1e-7, -1e-7)
    )
    assert jrates.dv01(swaps, eur)["dv01"][0] == pytest.approx((up - down) * 500, rel=1e-7)


@pytest.mark.parametrize("books", [3, 25])
def test_trades_sum_to_books_and_books_to_the_total(eur, swaps, books):
    book = swaps.assign(book=[f"B{k % books}" for k in range(len(swaps))])
    by_trade = grid(jrates.delta(book, eur, "trade"), "delta", book["id"], eur.quote_ids)
    summed = pd.DataFrame(by_trade).groupby(book["book"]).sum()
    by_book = grid(jrates.delta(book, eur, "book"), "delta", summed.index, eur.quote_ids)
    np.testing.assert_allclose(by_book, summed, atol=1e-6)
    total = grid(jrates.delta(book, eur), "delta", ["total"], eur.quote_ids)
    np.testing.assert_allclose(total[0], by_book.sum(axis=0), atol=1e-6)


def test_the_durations_of_one_payment_sum_to_its_time(eur):
    loan = {"type": "deposit", "start": "2025-06-02", "end": "2029-06-11"}
    with pytest.warns(jrates.JratesWarning, match="without a duration: T1"):
        durations = jrates.key_rate_durations(trades(loan, {"rate": "par"}), eur, "trade")
    assert durations[["group", "tenor"]].to_numpy().tolist() == [["T0", "3Y"], ["T0", "5Y"]]
    assert durations["duration"].sum() == pytest.approx(1462 / 365)


def test_currencies_are_reported_apart():
    ois = [("ois", "", tenor) for tenor in ("1Y", "5Y", "10Y")]
    market = jrates.build_market(ASOF, workloads.quote_table({"USD-SOFR": ois, "GBP-SONIA": ois}))
    book = trades({"index": "USD-SOFR"}, {"index": "GBP-SONIA"}, {"index": "USD-SOFR", "end": "3Y"})
    assert jrates.price(book, market)["currency"].tolist() == ["USD", "GBP", "USD"]
    delta = jrates.delta(book, market)
    assert set(delta["group"]) == {"total"}
    assert (delta["currency"] == delta["quote_id"].str[:3]).all()
    with pytest.raises(jrates.InputError, match="GBP, USD"):
        jrates.pv_function(book, market)
    pounds = jrates.pv_function(book, market, currency="GBP")(market.quotes)
    assert pounds == pytest.approx(jrates.price(book, market)["pv"][1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"by": "desk"}, "unknown grouping"),
        ({"tenors": ["12M", "1Y"]}, "different"),
        ({"tenors": []}, "positive"),
    ],
)
def test_bad_options_are_refused(eur, swaps, options, cause):
    with pytest.raises(jrates.InputError, match=cause):
        jrates.key_rates(swaps, eur, **options)
