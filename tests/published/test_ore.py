"""The worked cases of the Open Source Risk Engine."""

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


@pytest.fixture(scope="module")
def june():
    return june_2024("2024-06-10"), june_2024("2024-06-11")


def test_a_full_two_currency_market_reprices(june):
    for market in june:
        fit = market.fit_table()
        assert fit["curve"].nunique() == 7
        unit = fit["instrument"].map({"fx_swap": 1e-4, "future": 1e-2}).fillna(1)  # pips, points
        assert (fit["error"] * unit).abs().max(skipna=False) < 1e-12


def test_under_one_percent_of_a_real_days_pnl_is_unexplained(june):
    before, after = june
    swaps = workloads.swap_book(60, [*workloads.EUR[:2], SOFR], "2024-06-10")
    options = workloads.swaption_book(40, SOFR, "2024-06-10")
    table = jrates.explain(pd.concat([swaps, options]), before, after, "trade")
    assert table["unexplained"].abs().sum() < 0.01 * table["pnl"].abs().sum()
