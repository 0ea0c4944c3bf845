"""The worked cases of the Open Source Risk Engine."""

import re

import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks import workloads
from tests.published.ore_market import june_2024
from tests.support import SOFR, pv, shared, trades

pytestmark = pytest.mark.filterwarnings("ignore::jrates.JratesWarning")


@pytest.fixture(scope="module")
def sofr_sabr():
    case = shared("data", "public", "ore", "cases", "usd_sofr_sabr_2024")
    raw = pd.read_csv(case / "Input/marketdata.csv", names=["date", "key", "quote"])
    raw = raw.join(raw["key"].str.split("/", expand=True).add_prefix("f"))
    caps, swaptions = (raw[raw["f0"] == kind] for kind in ("CAPFLOOR", "SWAPTION"))
    swaptions = swaptions[swaptions["f4"].isin(["1Y", "18M", "2Y"])]
    offsets = [f"ATM{float(x) * 1e4:+g}bp" for x in swaptions["f7"].fillna("0")]
    vols = pd.concat(
        [
            caps[["quote"]].assign(instrument="cap", tenor=caps["f3"], strike=caps["f7"]),
            swaptions[["quote"]].assign(
                instrument="swaption", expiry=swaptions["f4"], tenor=swaptions["f5"], strike=offsets
            ),
        ]
    )
    curve = pd.read_csv(case / "ExpectedOutput/curves.csv")
    points = {"curve": SOFR, "date": curve["Date"], "discount_factor": curve[SOFR]}
    settings = {
        "vols": {"beta": 0, "stripping": "sabr"},
        "indices": {SOFR: {"cap_frequency": "3M", "payment_lag": 0, "spot_lag": 0}},
    }
    vols = vols.assign(index=SOFR, vol_type="normal")
    return jrates.build_market("2024-03-19", pd.DataFrame(points), vols=vols, settings=settings)


def test_the_sofr_cap_surface_reprices(sofr_sabr):
    fit = jrates.vol_fit(sofr_sabr).query("surface == 'cap USD-SOFR'")
    assert len(fit) == 260
    assert fit["error"].abs().max() < 1e-10


def test_the_floor_and_the_swaption(sofr_sabr):
    floor = {"type": "floor", "start": "2024-03-21", "end": "2025-03-21", "rate": 0}
    swaption = {"type": "swaption", "direction": "receive", "expiry": "2026-01-08", "rate": 0.01537}
    book = trades(floor, swaption | {"start": "2026-01-12", "end": "2046-01-12"}, index=SOFR)
    vols = pd.Index(sofr_sabr.quote_ids).str.contains("swaption")
    ours, vega = (
        pv(book, sofr_sabr),
        pv(book, sofr_sabr.with_quotes(sofr_sabr.quotes + vols * 1e-4)),
    )
    # Both lie far in the wings, where ORE's SABR fit and ours differ. The floor is four deviations
    # out, and worth 0.03 bp; the swaption's gap is less than SABR's own miss of its quotes there.
    assert abs(ours[0] - 292.453724) < 0.03e-4 * 1e8
    assert abs(ours[1] - 248320.900979) < 2.5 * (vega - ours)[1]


def test_under_one_percent_of_a_real_days_pnl_is_unexplained():
    before, after = june_2024("2024-06-10"), june_2024("2024-06-11")
    swaps = workloads.swap_book(60, [*workloads.EUR, SOFR], "2024-06-10")
    options = workloads.swaption_book(40, SOFR, "2024-06-10")
    table = jrates.explain(pd.concat([swaps, options]), before, after, "trade")
    assert table["unexplained"].abs().sum() < 0.01 * table["pnl"].abs().sum()


def test_the_whole_market_of_a_day_reprices():
    market = june_2024("2024-06-10")
    assert len(market.curves) == 6
    assert jrates.quote_diagnostics(market)["error"].abs().max() < 1e-12


@pytest.mark.parametrize(
    ("series", "days"),
    [("sofr30dayavg", 30), ("sofr90dayavg", 90), ("sofr180dayavg", 180), ("sofrindex", 364)],
)
def test_compounded_sofr_equals_what_the_new_york_fed_publishes(series, days):
    published = jrates.load_history(shared("data", "public", "fixings", f"{series}_fred.csv")).iloc[
        :, 0
    ]
    ends = published["2024-05-20":"2024-06-10"].index
    starts = ends - pd.Timedelta(days=days)
    ends, starts = (
        x[starts.isin(published.index) | (series != "sofrindex")] for x in (ends, starts)
    )
    terms = {"roll": "unadjusted", "float_frequency": "once", "payment_lag": 30}
    book = trades(
        *({"start": s, "end": e} for s, e in zip(starts, ends, strict=True)), index=SOFR, **terms
    )
    rates = jrates.cash_flows(book, june_2024("2024-06-10")).query("leg == 'floating'")["rate"]
    if series == "sofrindex":
        np.testing.assert_allclose(
            1 + rates * days / 360,
            published[ends] / published[starts].to_numpy(),
            atol=1e-8,
            rtol=0,
        )
    else:
        np.testing.assert_allclose(rates * 100, published[ends], atol=5e-6, rtol=0)


def case_quotes(case, name):
    """The swap quotes that a case's curves are configured with."""
    folder = shared("data", "public", "ore", "cases", case, "Input")
    quoted = dict(
        re.findall(r"((?:IR_SWAP|MM)/RATE/\S+?)[ ,]([\d.]+)", (folder / name).read_text())
    )
    keys = [
        key
        for key in re.findall(r">([^<>]+)</Quote>", (folder / "curveconfig.xml").read_text())
        if key in quoted
    ]
    return pd.DataFrame(
        {
            "id": keys,
            "tenor": [k.rpartition("/")[2] for k in keys],
            "quote": [quoted[k] for k in keys],
        }
    )


def test_the_euro_swap_of_2016():
    quotes = case_quotes("eur_swap_2016", "market.txt").replace({"tenor": {"1D": "ON"}})
    quotes["curve"] = np.where(quotes["id"].str.contains("/1D"), "EUR-EONIA", "EUR-EURIBOR-6M")
    quotes["instrument"] = np.where(quotes["id"].str.startswith("MM"), "deposit", "irs")
    book = trades(
        direction="receive", notional=1e7, start="2016-03-01", end="2036-03-01", rate=0.04
    )
    value = pv(book, jrates.build_market("2016-02-05", quotes))[0]
    assert value == pytest.approx(3257771.390727, abs=0.1)


def test_the_sonia_swap_of_2022():
    """It is set in advance: each coupon pays the rate that compounded over the period before."""
    case = shared("data", "public", "ore", "cases", "gbp_sonia_ois_2022", "Input")
    quotes = case_quotes("gbp_sonia_ois_2022", "market.csv").query("id.str.contains('/2D/')")
    fixings = pd.read_csv(case / "fixings.csv", names=["date", "index", "rate"])
    settings = {"interpolation": "log_cubic"}
    market = jrates.build_market(
        "2022-09-22",
        quotes.assign(curve="GBP-SONIA", instrument="ois"),
        fixings=fixings,
        settings=settings,
    )
    terms = {
        "index": "GBP-SONIA",
        "direction": "receive",
        "notional": 1e4,
        "rate": 0.04204,
        "fixed_day_count": "30/360",
        "float_frequency": "6M",
    }
    earlier = {
        "start": "2022-03-22",
        "end": "2032-03-22",
        "lookback": 2,
        "observation_shift": True,
        "payment_lag": 1,
    }
    flows = jrates.cash_flows(
        trades({"start": "2022-09-22", "end": "2032-09-22"}, earlier, **terms), market
    )
    own, before = (rows.query("leg == 'floating'") for _, rows in flows.groupby("trade_id"))
    value = flows.query("trade_id == 'T0'")["pv"].sum() + own["pv"] @ (
        before["rate"].to_numpy() / own["rate"] - 1
    )
    in_arrears = flows.query("trade_id == 'T0'")["pv"].sum()
    assert abs(value + 33.582317) < 0.05 * abs(in_arrears + 33.582317)  # the share left unexplained
