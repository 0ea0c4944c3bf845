"""Curves against QuantLib's bootstrap, and the faults of quotes that give none."""

import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks import peer, workloads
from tests.support import ASOF, allowing, trades

TENORS = ["2Y", "3Y", "5Y", "10Y", "30Y"]
OIS = [("ois", "", tenor) for tenor in ("1W", "1M", "6M", "18M", *TENORS)]


def one_curve(index, level=0.025):
    """Nine quotes, so that every index shares one compiled solver's shapes."""
    if not index.endswith("M"):
        return workloads.quote_table({index: OIS}, level)
    tenor = index.rpartition("-")[2]
    fras = [("fra", start, tenor) for start in ("1M", "3M", "5M")]
    swaps = [("irs", "", t) for t in TENORS]
    return workloads.quote_table({index: [("deposit", "", tenor), *fras, *swaps]}, level)


def assert_equal_curves(market, theirs):
    assert market.fit_table()["error"].abs().max() < 1e-12
    for name, nodes in market.curve_table().groupby("curve"):
        dates = theirs.curves[name].dates()
        assert nodes["date"].astype(str).tolist() == [d.ISO() for d in dates]
        expected = [theirs.curves[name].discount(d) for d in dates]
        np.testing.assert_allclose(nodes["discount_factor"], expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("index", peer.CATALOGUE)
@allowing("Good Friday")
def test_every_index_builds_and_prices_as_in_quantlib(index):
    quotes, fixings = one_curve(index), workloads.fixing_table([index])
    market = jrates.build_market(ASOF, quotes, fixings=fixings)
    theirs = peer.PeerMarket(ASOF, quotes, fixings)
    assert_equal_curves(market, theirs)
    book = workloads.swap_book(40, [index], stubs=True)
    errors = jrates.price(book, market)["pv"] - peer.values(theirs.book(book))
    assert (errors.abs() / book["notional"]).max() < 1e-11


@pytest.mark.parametrize(
    ("asof", "level", "interpolation"),
    [
        (ASOF, 0.025, "log_linear"),
        (ASOF, 0.025, "linear_zero"),
        ("2020-08-05", -0.014, "log_linear"),  # negative rates
        ("2024-02-27", 0.025, "log_linear"),  # spot on the 29th of February
        ("2024-06-26", 0.06, "log_linear"),  # spot on the last business day, the 28th
        ("2025-01-28", 0.025, "log_linear"),  # spot on a 30th that is not a month end
        ("2024-12-23", 0.025, "log_linear"),  # spot over holidays
    ],
)
def test_three_curves_solved_jointly_equal_quantlibs_bootstrap(asof, level, interpolation):
    quotes = workloads.eur_quotes(level)
    market = jrates.build_market(asof, quotes, settings={"interpolation": interpolation})
    assert_equal_curves(market, peer.PeerMarket(asof, quotes, interpolation=interpolation))


def test_each_curve_has_its_own_interpolation():
    settings = {"curves": {"EUR-EURIBOR-3M": {"interpolation": "linear_zero"}}}
    market = jrates.build_market(ASOF, workloads.eur_quotes(), settings=settings)
    schemes = [curve.interpolation for curve in market.curves.values()]
    assert schemes == ["log_linear", "linear_zero", "log_linear"]
    curve = market.curves["EUR-EURIBOR-3M"]
    fra = trades(type="fra", index="EUR-EURIBOR-3M", start="2031-03-12", end="")
    expected = curve.forward_rate("2031-03-12", "2031-06-12", 92 / 360)
    assert jrates.price(fra, market)["par_rate"][0] == pytest.approx(float(expected), abs=1e-14)


def test_overnight_and_tomorrow_next_deposits_start_before_spot():
    quotes = one_curve("EUR-ESTR")
    quotes.loc[:1, ["instrument", "tenor", "quote"]] = [
        ["deposit", "ON", 0.02],
        ["deposit", "TN", 0.03],
    ]
    nodes = jrates.build_market("2025-06-13", quotes).curve_table()
    assert nodes["date"][1:3].astype(str).tolist() == ["2025-06-16", "2025-06-17"]
    expected = 1 / np.cumprod([1 + 0.02 * 3 / 360, 1 + 0.03 / 360])
    np.testing.assert_allclose(nodes["discount_factor"][1:3], expected, rtol=1e-15)


def test_spot_from_a_saturday():
    market = jrates.build_market("2026-06-20", one_curve("EUR-ESTR"))
    flows = jrates.cash_flows(trades(index="EUR-ESTR"), market)
    assert str(flows["accrual_start"].min().date()) == "2026-06-23"


@pytest.mark.parametrize("column", ["discount_factor", "zero_rate"])
def test_a_table_of_curves_reads_back_as_the_same_market(eur, swaps, column):
    nodes = eur.curve_table()[["curve", "date", column]]
    given = jrates.build_market(ASOF, nodes, fixings=workloads.fixing_table())
    np.testing.assert_allclose(
        jrates.price(swaps, given)["pv"], jrates.price(swaps, eur)["pv"], atol=1e-5
    )
    np.testing.assert_allclose(
        jrates.delta(swaps, given)["delta"], jrates.zero_delta(swaps, eur)["delta"], atol=1e-6
    )
    fit = given.fit_table()
    np.testing.assert_allclose(fit["model"], nodes[column][nodes["date"] > ASOF], atol=1e-14)


def test_a_curve_can_be_solved_on_top_of_a_given_one(eur):
    nodes = eur.curve_table().query("curve == 'EUR-ESTR'")[1:]
    given = {"curve": "EUR-ESTR", "instrument": "discount", "tenor": nodes["date"].astype(str)}
    given = pd.DataFrame(given | {"quote": nodes["discount_factor"]})
    mixed = jrates.build_market(ASOF, pd.concat([given, workloads.eur_quotes()[36:]]))
    expected = eur.curve_table()["discount_factor"]
    np.testing.assert_allclose(mixed.curve_table()["discount_factor"], expected, atol=1e-13)


def test_two_quotes_on_one_node_are_both_named():
    quotes = one_curve("EUR-ESTR")
    quotes.loc[2:3, ["id", "tenor"]] = [["twelve", "12M"], ["one", "1Y"]]
    with pytest.raises(jrates.InputError, match=r"row 4 \(one\): this and twelve \(row 3\)"):
        jrates.build_market(ASOF, quotes)


@pytest.mark.parametrize("name", ["EUR-ESTR-ois-10Y", "EUR-ESTR-ois-40Y", "EUR-EURIBOR-6M-irs-60Y"])
@allowing("far from its neighbours")
def test_a_typo_that_no_curve_can_fit_is_named(eur, name):
    quotes = workloads.eur_quotes().astype({"quote": str})
    quotes.loc[quotes["id"] == name, "quote"] = "40%" if "ESTR" in name else "-400%"
    with pytest.raises(jrates.CalibrationError, match=name):
        jrates.build_market(ASOF, quotes)
    with pytest.raises(jrates.CalibrationError, match=name):
        eur.with_quotes({name: 0.4 if "ESTR" in name else -4})


def test_a_typo_that_a_curve_can_fit_is_questioned(eur):
    with pytest.warns(jrates.JratesWarning, match="EUR-ESTR-ois-3M.*typo"):
        eur.with_quotes({"EUR-ESTR-ois-3M": 0.4})


def test_a_quote_that_is_not_a_number_is_named(eur):
    with pytest.raises(jrates.CalibrationError, match="EUR-ESTR-ois-3M"):
        eur.with_quotes({"EUR-ESTR-ois-3M": np.nan})
