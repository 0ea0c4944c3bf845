"""Curve figures printed by Kienitz (2014) and Mbongo Nkouna (2015)."""

import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks.workloads import years
from tests.published.markets import kienitz_july, table
from tests.support import CONFIGS, SIX, trades

pytestmark = pytest.mark.filterwarnings("ignore::jrates.JratesWarning")


def par(market, count, **columns):
    book = trades(*[{}] * count).assign(**{k: np.asarray(v)[()] for k, v in columns.items()})
    return jrates.price(book, market)["par_rate"].to_numpy()


def test_kienitzs_dual_curve_example():
    rows = table("kienitz2014", "s5_3_1_dual_curve_example").query("maturity_years >= 1")
    tenor, index = [f"{n:g}Y" for n in rows["maturity_years"]], "EUR-EURIBOR-12M"
    ois = {"curve": "EUR-EONIA", "instrument": "discount", "quote": rows["ois_discount_factor"]}
    swaps = {"curve": index, "instrument": "irs", "quote": rows["swap_rate_pct"] / 100}
    quotes = pd.concat(pd.DataFrame(q).assign(tenor=tenor) for q in (ois, swaps))
    plain = {"calendar": "None", "fixing_calendar": "None", "spot_lag": 0, "day_count": "30/360"}
    market = jrates.build_market("2013-08-02", quotes, settings={"indices": {index: plain}})
    ours = market.curves[index].discount([f"{2013 + int(n)}-08-02" for n in rows["maturity_years"]])
    np.testing.assert_allclose(ours, rows["libor_discount_factor"], rtol=0, atol=2e-9)


def test_kienitzs_tenor_basis():
    market, rows = (
        jrates.load_market(CONFIGS / "eur-2013"),
        table("kienitz2014", "t4_5_eur_tenor_basis"),
    )
    rows = rows[(rows["long_tenor"] != "12M") & (rows["maturity"].map(years) <= 30)]
    legs = {
        "index": "EUR-EURIBOR-" + rows["long_tenor"],
        "against": "EUR-EURIBOR-" + rows["short_tenor"],
    }
    two, one = (
        par(market, len(rows), type=kind, end=rows["maturity"], **legs)
        for kind in ("two_swap_basis", "basis")
    )
    np.testing.assert_allclose(two * 1e4, rows["two_swaps_bp"], rtol=0, atol=1)
    np.testing.assert_allclose(
        rows["two_swaps_bp"] * one / two, rows["one_swap_bp"], rtol=0, atol=0.15
    )


def test_kienitzs_forward_swaps():
    rows = table("kienitz2014", "t4_3_eur_forward_swaps")
    rows = rows[rows["start"].map(years) + rows["tenor"].map(years) <= 50]
    errors = (
        par(kienitz_july(None), len(rows), index=SIX, start=rows["start"], end=rows["tenor"]) * 1e4
        - rows["rate_pct"].to_numpy() * 100
    )
    assert len(errors) == 249
    assert np.sqrt(np.mean(errors**2)) < 1.5
    assert np.abs(errors).max() < 5


def test_mbongos_implied_fra():
    index = "EUR-EURIBOR-3M"
    quotes = {
        "instrument": "fra",
        "start": ["2M", "5M"],
        "tenor": "3M",
        "quote_pct": [0.141, 0.124],
    }
    market = jrates.build_market("2012-12-11", pd.DataFrame(quotes).assign(curve=index))
    implied = par(market, 1, type="deposit", index=index, start="2M", end="6M")[0]
    assert implied == pytest.approx(0.001324, abs=5e-7)
