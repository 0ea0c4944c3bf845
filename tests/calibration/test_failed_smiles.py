"""A smile that is not found blocks only the trades that need it."""

import jax
import numpy as np
import pandas as pd
import pytest

import jrates
from jrates.desk.ladders import Ladders
from tests.support import SOFR, SOFR_CAPS, SOFR_CUBE, SOFR_QUOTES, pv, sofr_market, trades

pytestmark = pytest.mark.filterwarnings("ignore::jrates.JratesWarning")

# The 1Yx2Y forward is below the shift, and every other is above it.
DIP = SOFR_QUOTES.assign(quote=[-0.005, -0.009, 0.006, 0.02, 0.025])
SWAPTION = {"type": "swaption", "index": SOFR, "rate": 0.025}
FAR = trades({"expiry": "3Y", "end": "7Y"}, {"expiry": "1Y", "end": "10Y"}, **SWAPTION)


@pytest.fixture(scope="module")
def broken():
    return sofr_market(pd.concat([SOFR_CUBE, SOFR_CAPS]), DIP, shift="0.2%")


@pytest.fixture(scope="module")
def sound():
    """The same quotes less the smile that fails."""
    return sofr_market(SOFR_CUBE.query("expiry != '1Y' or tenor != '2Y'"), DIP, shift="0.2%")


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


def assert_same_risk(book, market, other, by):
    np.testing.assert_allclose(pv(book, market), pv(book, other), rtol=1e-9)
    ours, theirs = (Ladders(book, m, by, ["nodes", "vols"]) for m in (market, other))
    np.testing.assert_allclose(ours.quote_deltas, theirs.quote_deltas, rtol=1e-7, atol=1e-5)
    pd.testing.assert_frame_equal(ours.vega(), theirs.vega(), rtol=1e-6)


@pytest.mark.slow
def test_other_trades_have_the_risk_that_they_have_without_that_smile(broken, sound):
    assert_same_risk(FAR, broken, sound, "total")
    value, converged = jrates.pv_function(FAR, broken, with_status=True)(broken.quotes)
    assert converged
    assert value == pytest.approx(pv(FAR, sound).sum())
    assert np.isfinite(jax.grad(jrates.pv_function(FAR, broken))(broken.quotes)).all()


@pytest.mark.slow
def test_a_failed_step_of_caps_blocks_from_there_on():
    dip = SOFR_QUOTES.assign(quote=[0.03, 0.03, 0.006, 0.01, 0.02])  # below zero from 2Y to 5Y
    broken = sofr_market(SOFR_CAPS, dip, shift="0.2%", stripping="sabr")
    sound = sofr_market(SOFR_CAPS.query("tenor != '5Y'"), dip, shift="0.2%", stripping="sabr")
    book = trades({"end": "18M"}, {"end": "3Y"}, type="cap", index=SOFR)
    with pytest.raises(
        jrates.CalibrationError, match=r"row 2 \(T1\): it needs the 5Y smile of cap"
    ):
        jrates.price(book, broken)
    np.testing.assert_allclose(pv(book[:1], broken), pv(book[:1], sound), rtol=1e-9)
    assert np.isfinite(jrates.vega(book[:1], broken)["vega"]).all()
