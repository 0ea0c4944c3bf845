"""Swaps and compounding against ORE and the New York Fed."""

import numpy as np
import pandas as pd
import pytest

import jrates
from tests.support import SIX, SOFR, pv, shared, trades

pytestmark = pytest.mark.filterwarnings("ignore::jrates.JratesWarning")


def fred(name):
    path = shared("data", "public", "fixings", f"{name}_fred.csv")
    return pd.read_csv(path, index_col=0, parse_dates=True, na_values=".").iloc[:, 0].dropna()


def compounded(start, end):
    """The coupons of swaps traded before these periods, seen when all have fixed."""
    sofr = fred("sofr")[:"2024-09-03"]
    fixings = pd.DataFrame({"index": SOFR, "date": sofr.index, "rate_pct": sofr.to_numpy()})
    curve = pd.DataFrame({"curve": [SOFR], "date": "1Y", "zero_rate": 0.05})
    terms = {"float_frequency": "once", "fixed_frequency": "once", "roll": "unadjusted"}
    book = trades(*[{}] * len(end), index=SOFR, payment_lag=30, **terms).assign(
        start=start, end=end
    )
    market = jrates.build_market(
        str(end.max().date()), curve, fixings=fixings[sofr.index < end.max()]
    )
    flows = jrates.cash_flows(book, market).query("leg == 'floating'")
    return flows.set_index("trade_id").loc[book["id"]]


@pytest.mark.parametrize("days", [30, 90, 180])
def test_the_sofr_averages(days):
    published = fred(f"sofr{days}dayavg")["2024-07-22":]
    flows = compounded(published.index - pd.Timedelta(days=days), published.index)
    np.testing.assert_allclose(flows["rate"] * 100, published, rtol=0, atol=5e-6)


def test_the_sofr_index():
    index = fred("sofrindex")
    last = index["2024-07-22":]
    flows = compounded(index.index[0], last.index)
    growth = 1 + flows["rate"] * flows["year_fraction"]
    np.testing.assert_allclose(growth, last / index.iloc[0], rtol=0, atol=1e-8)


def test_ores_eur_swap():
    case = shared("data", "public", "ore", "cases", "eur_swap_2016")
    raw = pd.read_csv(
        case / "Input/market.txt", sep=" ", comment="#", names=["date", "id", "quote"]
    )
    overnight = raw["id"].str.contains("/1D")
    quotes = raw[["id", "quote"]].assign(
        curve=np.where(overnight, "EUR-EONIA", SIX),
        instrument=np.where(raw["id"].str.startswith("MM"), "deposit", "irs"),
        tenor=raw["id"].str.split("/").str[-1].replace("1D", "ON"),
        roll=np.where(overnight, "following", ""),
    )
    swap = {"direction": "receive", "start": "2016-03-01", "end": "2036-03-01", "rate": 0.04}
    ours = pv(trades(swap, notional=1e7), jrates.build_market("2016-02-05", quotes))[0]
    expected = pd.read_csv(case / "ExpectedOutput/npv.csv")["NPV"][0]
    assert ours == pytest.approx(expected, abs=1)
