import numpy as np
import pandas as pd
import pytest

import jrates
from jrates import models
from tests.support import CONFIGS, SOFR, SOFR_CAPS, allowing, pv, sofr_market, trades


def quoted_caps(quotes):
    rows = [
        {"index": q.index, "end": q.tenor, "rate": q.strike} for q in quotes.itertuples(index=False)
    ]
    return trades(*rows, type="cap", notional=1.0)


def at_flat_vols(book, market, vols):
    """Each cap's premium with one normal vol for all its caplets, on a term rate."""
    flows = jrates.cash_flows(book, market)
    time = (flows["fixing_date"] - np.datetime64(market.asof)).dt.days / 365
    vol = flows["trade_id"].map(dict(zip(book["id"], vols, strict=True)))
    price = np.asarray(models.bachelier_price(flows["index_rate"], flows["rate"], time, vol))
    values = price * flows["year_fraction"] * flows["discount_factor"]
    return values.groupby(flows["trade_id"], sort=False).sum().to_numpy()


@pytest.mark.filterwarnings("ignore::jrates.JratesWarning")
def test_stripped_caplets_reprice_kienitzs_caps_on_3m_and_then_6m():
    market = jrates.load_market(CONFIGS / "eur-2013")
    quotes = pd.read_csv(CONFIGS / "eur-2013/vols.csv").query("instrument == 'cap'")
    book, vols = quoted_caps(quotes), quotes["quote"].str[:-2].astype(float) / 1e4
    errors = pv(book, market) - at_flat_vols(book, market, vols)
    assert len(errors) == 224
    assert np.abs(errors).max() < 1e-12


@pytest.mark.parametrize(
    "settings",
    [{"interpolation": "kruger"}, {"interpolation": "constant"}, {"stripping": "sabr", "beta": 0}],
    ids=str,
)
def test_every_bootstrap_reprices(settings):
    assert jrates.vol_fit(sofr_market(SOFR_CAPS, **settings))["error"].abs().max() < 1e-12


def test_abcd_fits_closely_and_is_smooth_in_time():
    market = sofr_market(SOFR_CAPS, stripping="abcd")
    assert jrates.vol_fit(market)["error"].abs().max() < 1.5e-4
    vols = jrates.caplet_vols(market, SOFR, [0.04])["vol"]
    assert vols.nunique() == len(vols) == 20


def test_premiums_strip_to_the_same_caplets(smiles):
    book = quoted_caps(SOFR_CAPS)
    kinds = np.resize(["cap", "floor"], len(book))
    premiums = SOFR_CAPS.assign(
        instrument=kinds, vol_type="premium", quote=pv(book.assign(type=kinds), smiles)
    )
    ours, expected = (jrates.caplet_vols(m, SOFR)["vol"] for m in (sofr_market(premiums), smiles))
    np.testing.assert_allclose(ours, expected, rtol=1e-9)
    assert expected.nunique() == 15


def test_a_quote_that_admits_no_caplet_vol_is_named(smiles):
    market = smiles.with_quotes({"CAP-2Y-2.5%": 0.001})
    with pytest.warns(jrates.JratesWarning, match=r"\(CAP-2Y-2.5%\): it admits no positive"):
        fit = jrates.vol_fit(market).query("surface == 'cap USD-SOFR'").set_index("quote_id")
    assert fit["status"].pop("CAP-2Y-2.5%") == "left out"
    assert fit["error"].drop("CAP-2Y-2.5%").abs().max() < 1e-12
    assert "2Y" in jrates.arbitrage(market).query("kind == 'calendar'")["tenor"].tolist()


def test_a_caplets_smile_is_that_of_its_step(smiles):
    section = jrates.smile(smiles, SOFR, "3Y", strikes=[0.02, 0.04])
    stripped = jrates.caplet_vols(smiles, SOFR, [0.02, 0.04]).groupby("strike")["vol"].last()
    np.testing.assert_allclose(section["vol"], stripped)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"quote": 0.2}, "normal vol of 0.2 is 2,000 bp"),
        ({"quote": 35, "vol_type": "lognormal"}, "has no unit"),
        ({"quote": -0.01}, "must be positive"),
        ({"vol_type": "shifted", "quote": 0.2, "shift": ""}, "shift"),
        ({"strike": "ATM+50"}, "needs a unit"),
        ({"id": "USD-SOFR-ois-5Y"}, "has this id too"),
        ({"id": "twin", "strike": "2%"}, "quote one option"),
        ({"index": "GBP-SONIA"}, "no curve for GBP-SONIA"),
    ],
)
@allowing("far below its ATM")
def test_faults_in_vols_are_named(changes, cause):
    vols = pd.DataFrame([SOFR_CAPS.iloc[0].to_dict() | changes, *SOFR_CAPS[1:].to_dict("records")])
    with pytest.raises(jrates.InputError, match=f"row [12].*{cause}"):
        sofr_market(vols)
