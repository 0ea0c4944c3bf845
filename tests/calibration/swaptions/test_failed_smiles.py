"""A smile that is not found blocks only the trades that need it."""

import jax
import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks import workloads
from jrates.calibration.caps import bootstrap as cap_bootstrap
from jrates.calibration.smiles.sabr_fit import fit_smile
from tests.support import SOFR, SOFR_CAPS, SOFR_CUBE, SOFR_QUOTES, bumped, pv, sofr_market, trades

pytestmark = pytest.mark.filterwarnings("ignore::jrates.JratesWarning")

# The 1Yx2Y forward is below the shift, and every other is above it.
DIP = SOFR_QUOTES.assign(quote=[-0.005, -0.009, 0.006, 0.02, 0.025])
SWAPTION = {"type": "swaption", "index": SOFR, "rate": 0.025}
FAR = trades({"expiry": "3Y", "end": "7Y"}, {"expiry": "1Y", "end": "10Y"}, **SWAPTION)


@pytest.fixture(scope="module")
def broken():
    return sofr_market(pd.concat([SOFR_CUBE, SOFR_CAPS]), DIP, shift="0.2%")


def test_only_the_trades_that_need_the_smile_are_named(broken):
    with pytest.warns(jrates.JratesWarning) as caught:
        assert (pv(FAR, broken) > 0).all()
    assert any("1Yx2Y smile of swaption USD-SOFR" in str(w.message) for w in caught)

    near = {"expiry": "18M", "end": "3Y"}, {"expiry": "1Y", "end": "6Y"}  # 1Yx5Y borrows its shape
    book = trades({"expiry": "2Y", "end": "2Y"}, *near, **SWAPTION)
    for job in (jrates.price, jrates.vega, jrates.pv_function):
        with pytest.raises(jrates.CalibrationError, match=r"(?s)T1.*1Yx2Y smile.*T2") as error:
            job(book, broken)
        assert "T0" not in str(error.value)
    with pytest.raises(jrates.CalibrationError, match="1Yx2Y smile"):
        jrates.smile(broken, SOFR, "1Y", "2Y")


def test_the_tables_show_no_stand_in(broken):
    nodes = jrates.sabr_parameters(broken).query("status == 'failed'")
    assert (nodes["expiry"] + "x" + nodes["tenor"]).tolist() == ["1Yx2Y", "1Yx5Y"]
    assert nodes["nu"].isna().all()
    fit = jrates.vol_fit(broken)
    assert (fit["model"].isna() == (fit["status"] == "failed")).all()


@pytest.mark.slow
def test_other_trades_have_risk_that_equals_bumps(broken):
    quotes = ["USD-SOFR-ois-2Y", "USD-SOFR-ois-10Y", "SWPT-1Yx10Y-ATM+100bp", "SWPT-1Yx2Y-ATM"]
    value = jrates.pv_function(FAR, broken)
    ours = dict(zip(broken.quote_ids, jax.grad(value)(broken.quotes) * 1e-4, strict=True))
    bumps = bumped(lambda market: pv(FAR, market).sum(), broken, quotes)
    assert np.isfinite(list(ours.values())).all()
    np.testing.assert_allclose([ours[name] for name in quotes], bumps, rtol=1e-5, atol=1e-6)


@pytest.mark.slow
def test_a_failed_step_of_caps_blocks_from_there_on(monkeypatch):
    """No simple quotes defeat this fit, so the third of four steps is made to fail. No other test
    has a surface of this shape, to share its compiled program."""

    def failing(model, options, quotes, start, optimum):
        return fit_smile(model, options, quotes, start, abs(quotes.time - 2.5) > 0.5, optimum)

    monkeypatch.setattr(cap_bootstrap, "fit_smile", failing)
    quotes = workloads.cap_vols(SOFR, ["1Y", "2Y", "3Y", "7Y"], ["2%", "3%", "4%"])
    market = sofr_market(quotes, stripping="sabr")
    book = trades({"end": "2Y"}, {"start": "4Y", "end": "1Y"}, type="cap", index=SOFR)
    with pytest.raises(jrates.CalibrationError, match=r"^trades, row 2 .* the 3Y smile of cap"):
        jrates.price(book, market)
    assert pv(book[:1], market) > 0
    fit = jrates.vol_fit(market)
    assert set(fit["tenor"][fit["status"] == "failed"]) == {"3Y", "7Y"}
    assert fit["error"][fit["status"] != "failed"].abs().max() < 1e-12
