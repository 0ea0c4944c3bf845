"""The worked cases of the Open Source Risk Engine."""

import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks import workloads
from tests.published.markets import ORE, june_2024
from tests.support import SIX, SOFR, pv, shared, trades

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
    ours = pv(book, sofr_sabr)
    vega = pv(book, sofr_sabr.with_quotes(sofr_sabr.quotes + vols * 1e-4))
    # Both lie far in the wings, where ORE's SABR fit and ours differ. The floor is four deviations
    # out, and worth 0.03 bp; the swaption's gap is less than SABR's own miss of its quotes there.
    assert abs(ours[0] - 292.453724) < 0.03e-4 * 1e8
    assert abs(ours[1] - 248320.900979) < 2.5 * (vega - ours)[1]


def test_the_whole_market_of_a_day_reprices():
    market = june_2024("2024-06-10")
    errors = jrates.quote_diagnostics(market)["error"]
    assert (len(market.curves), len(errors)) == (6, 188)
    assert errors.abs().max(skipna=False) < 1e-12


def test_sofr_less_the_basis_is_fed_funds():
    book = trades({"index": SOFR}, {"index": "USD-FEDFUNDS"})
    sofr, funds = jrates.price(book, june_2024("2024-06-10"))["par_rate"]
    assert funds - sofr == pytest.approx(-0.0003875, abs=2e-5)


def test_under_one_percent_of_a_real_days_pnl_is_unexplained():
    before, after = june_2024("2024-06-10"), june_2024("2024-06-11")
    others = trades(
        {"type": "future", "index": SOFR, "start": "H25", "end": "3M", "rate": 0.045},
        {"type": "basis", "against": "EUR-EURIBOR-3M", "start": "2024-09-18", "rate": 0.001},
        {"type": "fx_forward", "index": "EUR/USD", "end": "2025-03-19", "rate": 1.09},
        {
            "type": "cross_currency",
            "index": "EUR-ESTR",
            "against": SOFR,
            "start": "U24",
            "rate": -0.001,
        },
    )
    swaps = workloads.swap_book(60, [*workloads.EUR, SOFR], "2024-06-10")
    options = workloads.swaption_book(40, SOFR, "2024-06-10")
    book = pd.concat([swaps, options, others.assign(id=others["type"])])
    table = jrates.explain(book, before, after, "trade")
    assert table["unexplained"].abs().sum() < 0.01 * table["pnl"].abs().sum()


def test_the_euro_swap_of_2016():
    market = jrates.import_ore(shared(*ORE, "cases/eur_swap_2016/Input/market.txt")).market()
    book = trades(index=SIX, direction="receive", notional=1e7, rate=0.04)
    value = pv(book.assign(start="2016-03-01", end="2036-03-01"), market)[0]
    assert value == pytest.approx(3257771.390727, abs=0.1)


def test_the_sonia_swap_of_2022():
    """It is set in advance: each coupon pays the rate that compounded over the period before."""
    case = shared(*ORE, "cases/gbp_sonia_ois_2022")
    imported = jrates.import_ore(case / "Input/market.csv", case / "Input/fixings.csv")
    quotes, configured = imported.quotes, (case / "Input/curveconfig.xml").read_text()
    used = quotes["id"].map(lambda key: f">{key}<" in configured and not key.endswith("M"))
    market = jrates.build_market(
        "2022-09-22",
        quotes[used].assign(roll="following"),
        fixings=imported.fixings,
        settings={"interpolation": "log_kruger_after_7_steps"},
    )
    theirs = pd.read_csv(case / "ExpectedOutput/flows.csv")
    factors = market.curves["GBP-SONIA"].discount(theirs["PayDate"].tolist())
    np.testing.assert_allclose(factors, theirs["DiscountFactor"], rtol=0, atol=1e-10)

    terms = {"index": "GBP-SONIA", "notional": 1e4, "float_frequency": "6M", "roll": "following"}
    swap = {"start": "2022-09-22", "end": "2032-09-22", "direction": "receive", "rate": 0.04204}
    fixed = {"start": "2022-03-22", "end": "2022-09-22", "lookback": 2, "payment_lag": 1}
    book = trades(swap | {"fixed_day_count": "30/360"}, fixed, **terms)
    (_, flows), (_, first) = jrates.cash_flows(book, market).groupby("trade_id")
    own, first = (rows.query("leg == 'floating'") for rows in (flows, first))
    in_advance = np.append(first["rate"], own["rate"][:-1])
    errors = in_advance - theirs.query("LegNo == 1")["Coupon"].to_numpy()
    # ORE looks back two days only where it has fixings, which it has for three days of the second.
    assert np.abs(np.delete(errors, 1)).max() < 1e-9
    value = flows["pv"].sum() + own["pv"] @ (in_advance / own["rate"] - 1)
    assert value == pytest.approx(-33.582317, abs=0.01)
