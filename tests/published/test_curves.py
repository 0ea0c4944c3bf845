"""Kienitz's (2014) worked examples, and his tables against each other."""

import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks.workloads import years
from tests.published.markets import kienitz_july, table
from tests.support import CONFIGS, SIX, trades

ESTR = "EUR-ESTR"
WHOLE_YEARS = {"calendar": "None", "spot_lag": 0, "fixed_day_count": "30/360", "payment_lag": 0}


def test_the_ois_and_dual_curve_examples():
    rows = table("kienitz2014", "s5_3_1_ois_example")
    quotes = rows.assign(
        curve=ESTR, instrument="ois", tenor=rows["maturity_years"].astype(str) + "Y", **WHOLE_YEARS
    )
    market = jrates.build_market(
        "2013-01-15", quotes.drop(columns="discount_factor").assign(quote=rows["par_rate_decimal"])
    )
    np.testing.assert_allclose(
        market.curve_table()["discount_factor"][1:], rows["discount_factor"], atol=1e-9
    )

    rows, index = table("kienitz2014", "s5_3_1_dual_curve_example"), "EUR-EURIBOR-12M"
    tenors = pd.DataFrame({"tenor": rows["maturity_years"].astype(str) + "Y"})
    quotes = pd.concat(
        [
            tenors.assign(curve=ESTR, instrument="discount", quote=rows["ois_discount_factor"]),
            tenors.assign(curve=index, instrument="irs", quote=rows["swap_rate_pct"] / 100),
        ]
    )
    market = jrates.build_market("2013-01-15", quotes, settings={"indices": {index: WHOLE_YEARS}})
    ours = market.curve_table().query("curve == @index")["discount_factor"][1:]
    np.testing.assert_allclose(ours, rows["libor_discount_factor"], atol=2e-9)


def test_the_five_curves_give_the_tenor_basis_of_the_day_before():
    market, rows = (
        jrates.load_market(CONFIGS / "eur-2013"),
        table("kienitz2014", "t4_5_eur_tenor_basis"),
    )
    rows = rows[(rows["long_tenor"] != "12M") & (rows["maturity"].map(years) <= 30)].reset_index()
    book = trades(*[{}] * len(rows)).assign(
        index="EUR-EURIBOR-" + rows["short_tenor"],
        against="EUR-EURIBOR-" + rows["long_tenor"],
        end=rows["maturity"],
    )
    two, one = (
        jrates.price(book.assign(type=kind), market)["par_rate"] * 1e4
        for kind in ("two_swap_basis", "basis")
    )
    assert len(market.curves) == 5
    np.testing.assert_allclose(two, rows["two_swaps_bp"], atol=1)
    np.testing.assert_allclose(rows["two_swaps_bp"] * one / two, rows["one_swap_bp"], atol=0.15)


def test_spot_swaps_give_his_forward_swaps_and_atm_cap_strikes():
    market, rows = kienitz_july(None), table("kienitz2014", "t4_3_eur_forward_swaps")
    rows = rows[rows["start"].map(years) + rows["tenor"].map(years) <= 50].reset_index()
    book = trades(*[{}] * len(rows)).assign(start=rows["start"], end=rows["tenor"])
    errors = jrates.price(book, market)["par_rate"] * 1e4 - rows["rate_pct"] * 100
    caps = table("kienitz2014", "t6_4_cap_normal_vols").query("is_atm == 1").reset_index()
    short = caps["maturity"].map(years) <= 2
    book = trades(*[{}] * len(caps), fixed_day_count="ACT/360").assign(
        index=np.where(short, "EUR-EURIBOR-3M", SIX),
        start=np.where(short, "3M", "6M"),
        fixed_frequency=np.where(short, "3M", "6M"),
        end=(caps["maturity"].map(years) * 12 - np.where(short, 3, 6)).astype(int).astype(str)
        + "M",
    )
    strikes = jrates.price(book, market)["par_rate"] * 100
    assert (len(errors), np.sqrt(np.mean(errors**2)) < 1.5, errors.abs().max() < 5) == (
        249,
        True,
        True,
    )
    np.testing.assert_allclose(strikes, caps["strike_pct"], atol=0.015)


def test_his_three_percent_bond():
    dates = [f"{year}-06-30" for year in range(2014, 2021)]
    factors = np.exp(-0.0275 * jrates.dates.year_fraction("30E/360", "2013-07-25", dates))
    market = jrates.build_market(
        "2013-07-25", pd.DataFrame({"curve": ESTR, "date": dates, "discount_factor": factors})
    )
    bond = trades(
        type="bond", index=ESTR, direction="receive", notional=1e6, end=dates[-1], calendar="None"
    )
    assert jrates.price(bond, market)["pv"][0] == pytest.approx(1_015_241.13, abs=0.005)
