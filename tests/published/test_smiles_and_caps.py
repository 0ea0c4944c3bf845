"""Figures printed by Mbongo Nkouna (2015), Kienitz (2014) and Lesniewski (2015)."""

import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks.workloads import years
from jrates import models
from jrates.models.vanilla.annuity import cash_annuity
from tests.published.markets import kienitz_july, table
from tests.support import SIX, pv, trades

pytestmark = pytest.mark.filterwarnings("ignore::jrates.JratesWarning")


@pytest.mark.parametrize("fit", ["atm_pinned", "free_alpha"])
def test_mbongos_sabr_fits(fit):
    rows = table("mbongo2015", "sabr_published_fits").query("fit == @fit")
    rows = rows[(rows["formula"] == "hagan") | (rows["beta"] != 0.5)]  # his Obloj has a slip
    spreads = pd.concat(
        table("mbongo2015", f"sek_swaption_smile_spreads{s}") for s in ("", "_derived")
    )
    spreads = spreads.pivot_table("vol_spread_pct", ["expiry", "tenor"], "strike_offset_pct") / 100
    atm = table("mbongo2015", "sek_swaption_atm_vols").set_index(["expiry", "tenor"])
    forwards = table("mbongo2015", "sek_swap_rates").set_index("tenor")["rate_pct"] / 100
    for formula, some in rows.groupby(rows["formula"].str[:5]):
        level = (
            atm["atm_black_vol_pct"][zip(some["expiry"], some["tenor"], strict=True)].to_numpy()
            / 100
        )
        vols = (
            level[:, None]
            + spreads.loc[zip(some["expiry"], some["spread_tenor"], strict=True)].to_numpy()
        )
        forward = forwards[some["tenor"]].to_numpy()
        found = jrates.fit_sabr(
            forward,
            some["expiry"].map(years),
            forward[:, None] + spreads.columns.to_numpy() / 100,
            vols,
            vol_type="lognormal",
            beta=some["beta"],
            atm_vol=level if fit == "atm_pinned" else None,
            formula=formula,
        )
        bound = some["rho"].abs().to_numpy() > 0.999
        assert found.converged.all()
        np.testing.assert_array_equal(found.on_bound, bound)
        np.testing.assert_allclose(found.model.alpha, some["alpha"], rtol=1e-4)
        for name in ("rho", "nu"):
            errors = abs(getattr(found.model, name) - some[name].to_numpy())
            assert np.all(errors <= np.where(bound, 1e-4, 2e-5))


def test_kienitzs_caplets():
    rows = table("kienitz2014", "t6_2_caplet_prices")
    forward = 4 * np.expm1(0.0023 / 4)
    for model, some in rows.groupby("model"):
        terms = forward, 0.0023, some["expiry_months"] / 12, some["vol_pct"] / 100
        shift = {} if model == "normal" else {"shift": 0.01 * (model == "shifted_black")}
        price = (models.black_price if shift else models.bachelier_price)(*terms, **shift)
        np.testing.assert_allclose(price, some["price_pct"] / 100, atol=1e-8 if shift else 1e-7)


def test_kienitzs_cash_annuity():
    rows = table("kienitz2014", "s6_4_1_cash_annuity")
    annuity = cash_annuity(np.float64(0.015), rows["periods"].to_numpy() / 4, np.float64(4))
    np.testing.assert_allclose(annuity, rows["cash_annuity_years"], atol=1e-6)


def cap_index(maturity):
    return np.where(maturity.map(years) <= 2, "EUR-EURIBOR-3M", SIX)


def test_kienitzs_cap_premiums_from_his_black_vols():
    vols = table("kienitz2014", "t6_3_cap_black_vols")
    quotes = {"instrument": "cap", "index": cap_index(vols["maturity"]), "tenor": vols["maturity"]}
    quotes |= {"strike_pct": vols["strike_pct"], "vol_type": "lognormal"}
    market = kienitz_july(pd.DataFrame(quotes | {"quote_pct": vols["black_vol_pct"]}))
    rows = table("kienitz2014", "t6_6_cap_floor_premiums")
    book = trades(*[{}] * len(rows), notional=1e4).assign(
        type=rows["type"],
        index=cap_index(rows["maturity"]),
        end=rows["maturity"],
        rate=rows["strike_pct"] / 100,
    )
    premiums = pv(book, market)
    np.testing.assert_allclose(premiums, rows["premium_bp"], rtol=0.01, atol=1.5)
    np.testing.assert_allclose(premiums, rows["premium_bp"], rtol=0, atol=7)


def test_kienitzs_straddles_from_his_normal_vols():
    rows = table("kienitz2014", "t6_8_swaption_normal_vols").merge(
        table("kienitz2014", "t6_9_swaption_straddle_premiums"), on=["expiry", "tenor"]
    )
    rows["index"] = np.where(rows["tenor"] == "1Y", "EUR-EURIBOR-3M", SIX)
    vols = rows[["index", "expiry", "tenor"]].assign(instrument="swaption", vol_type="normal")
    market = kienitz_july(vols.assign(quote_bp=rows["normal_vol_bp"]))
    book = trades(
        *[{}] * len(rows), type="straddle", notional=1e4, rate="ATM", settlement="par_yield"
    )
    book = book.assign(index=rows["index"], expiry=rows["expiry"], end=rows["tenor"])
    errors = np.abs(pv(book, market) / rows["spot_premium_bp"] - 1)
    assert len(errors) == 187
    assert errors.max() < 0.02
    assert errors[rows["expiry"].map(years) >= 1].max() < 0.005


def test_lesniewskis_premiums_give_his_normal_vols():
    index = "USD-LIBOR-3M"
    futures = table("lesniewski2015", "eurodollar_futures").query("cycle == 'quarterly'")[:7]
    swaps = table("lesniewski2015", "swap_rates")
    strip = {"instrument": "fra", "start": futures["imm_date"], "tenor": "3M"}
    quotes = pd.concat(
        [
            pd.DataFrame(strip | {"quote_pct": 100 - futures["price_points"]}),
            swaps[["tenor"]].assign(instrument="irs", quote_pct=swaps["par_rate_pct"]),
        ]
    )
    rows = table("lesniewski2015", "swaption_premia").merge(
        table("lesniewski2015", "swaption_normal_vols")
    )
    vols = rows[["expiry", "tenor"]].assign(
        instrument="swaption", index=index, vol_type="premium", quote_pct=rows["premium_pct"]
    )
    market = jrates.build_market("2011-12-13", quotes.assign(curve=index), vols=vols)
    book = trades(*[{}] * len(rows), type="swaption", index=index, rate="ATM")
    implied = jrates.cash_flows(book.assign(expiry=rows["expiry"], end=rows["tenor"]), market)[
        "vol"
    ]
    errors = (implied * 1e4 - rows["normal_vol_bp"]).set_axis(rows["expiry"] + "x" + rows["tenor"])
    errors = errors.drop(["1Yx2Y", "1Mx1Y"])  # misprints
    assert errors.abs().max() < 3.5
    assert np.sqrt(np.mean(errors**2)) < 1.4
