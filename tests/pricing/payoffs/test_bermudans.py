"""Bermudans and callables, each calibrated to its own co-terminal swaptions."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks import peer, peer_models, workloads
from jrates.models.short_rate.bermudan import ExerciseSchedule
from jrates.models.short_rate.induction import by_induction
from tests.support import ASOF, SIX, pv, trades

QUOTES = workloads.quote_table({SIX: [("irs", "", f"{n}Y") for n in (1, 3, 5, 10, 20)]})
VOLS = workloads.swaption_vols(SIX, ["1Y", "2Y", "5Y", "10Y"], ["1Y", "2Y", "5Y", "10Y"])
SWAP = {"type": "bermudan", "expiry": "2027-06-10", "start": "2027-06-14", "end": "2033-06-14"}
BOOK = trades({}, {"direction": "receive", "rate": 0.022}, **SWAP, spread=0.0)


def market_with(vols=VOLS, **models):
    return jrates.build_market(ASOF, QUOTES, vols=vols, settings={"models": models})


@pytest.fixture(scope="module")
def market():
    return market_with(a=0.03)


def europeans(book, years):
    """The swaptions that each Bermudan contains, so many years after its first."""
    start = pd.to_datetime(book["start"]) + pd.DateOffset(years=years)
    rows = book.assign(type="swaption", id=book["id"] + f"+{years}", start=start)
    if years:
        rows["expiry"] = start + pd.offsets.BDay(0) - pd.offsets.BDay(2)
    return rows[start < pd.to_datetime(book["end"]) - pd.Timedelta(days=30)]


def test_values_equal_quantlibs_gsr_on_the_same_coterminals(market):
    theirs = peer.PeerMarket(ASOF, QUOTES)
    theirs.add_swaption_vols(VOLS)
    options = [peer_models.CalibratedBermudan(theirs, row, 0.03, 256) for row in BOOK.itertuples()]
    np.testing.assert_allclose(pv(BOOK, market), peer.values(options), rtol=5e-5)


def test_it_is_worth_its_dearest_european_even_where_variance_falls():
    steep = VOLS.assign(quote=VOLS["quote"] * np.where(VOLS["expiry"] == "5Y", 0.4, 1))
    market = market_with(steep, a=0.0)
    contained = [pv(europeans(BOOK, years), market) for years in range(6)]
    assert (pv(BOOK, market) > np.max(contained, axis=0)).all()


def test_with_one_date_it_is_the_european(smiles):
    rows = ({"rate": rate, "spread": 0.002} for rate in (0.0, 0.02, 0.045, 0.07))
    book = trades(*rows, **SWAP | {"index": "USD-SOFR", "end": "2028-06-14"})
    ours = pv(book.assign(mean_reversion=0.05), smiles)
    np.testing.assert_allclose(ours, pv(book.assign(type="swaption"), smiles), rtol=1e-8)


def test_with_no_variance_between_two_dates_the_better_is_taken_at_once():
    """Against a fine trapezoid of the raw payoff, in units of a bond that matures at 6."""
    values, ends = jnp.array([[1, -0.03, -1.03], [0, 0.97, -1.03 * 0.96]]), jnp.array([5.0, 6, 7])
    rights = ExerciseSchedule(
        jnp.array([5.0, 5.0]), values, jnp.stack([ends, ends]), jnp.ones(2, bool)
    )
    u = np.linspace(-9, 9, 200_001)
    loadings = 0.02 * np.array([-1, 0, 1])
    flows = np.exp(-loadings * (u[:, None] + loadings / 2)) @ np.asarray(values).T
    expected = np.trapezoid(np.maximum(flows.max(axis=1), 0) * np.exp(-u * u / 2), u)
    found = jax.jit(by_induction)(jnp.zeros(()), jnp.full(2, 4e-4), rights)
    assert found == pytest.approx(expected / np.sqrt(2 * np.pi), abs=1e-6)


@pytest.mark.slow
def test_vega_lies_on_its_own_swaptions_though_the_reversion_is_fitted_to_all():
    vega = jrates.vega(BOOK, market_with()).set_index("quote_id")["vega"]
    assert {"SWPT-2Yx5Y-ATM", "SWPT-5Yx2Y-ATM"} <= set(vega.index)
    assert not {"SWPT-1Yx1Y-ATM", "SWPT-2Yx1Y-ATM", "SWPT-10Yx10Y-ATM"} & set(vega.index)


def test_the_reversion_is_the_rows_or_the_markets_or_else_the_matrixs(market):
    fitted = round(jrates.calibrate_model(market_with()).parameters["a"], 3)
    own = pv(BOOK.assign(mean_reversion=fitted), market)
    np.testing.assert_allclose(pv(BOOK, market_with()), own, rtol=1e-12)
    assert not np.allclose(pv(BOOK, market), own, rtol=1e-3)


def test_one_fit_for_all_is_a_choice_and_given_parameters_need_no_vols(market):
    parameters = jrates.calibrate_model(market, a=0.03).parameters
    expected = pv(BOOK, market_with(None, **parameters))
    for found in (
        pv(BOOK, market_with(**parameters)),
        pv(BOOK, market_with(a=0.03, calibration="global")),
        pv(BOOK.assign(calibration="global"), market),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-9)
    with pytest.raises(jrates.InputError, match="no EUR vols"):
        pv(BOOK, market_with(None, a=0.03))


def first_right(market, **row):
    flows = jrates.cash_flows(trades({"type": "callable_swap"} | row), market)
    return (
        flows.query("leg == 'call'")[["fixing_date", "accrual_start"]].astype(str).iloc[0].tolist()
    )


def test_notice_and_a_first_call_that_rolls_back(market):
    swap = {
        "start": "2025-08-30",
        "end": "2031-08-30",
        "expiry": "2026-08-30",
        "end_of_month": False,
    }
    sunday = swap | {"start": "2026-10-31", "end": "2032-10-31", "expiry": "2027-10-31"}
    assert first_right(market, **swap) == ["2026-08-27", "2026-08-31"]
    assert first_right(market, **swap, notice="30CD") == ["2026-07-31", "2026-08-31"]
    assert first_right(market, **swap, notice=5) == ["2026-08-24", "2026-08-31"]
    assert first_right(market, **sunday) == ["2027-10-27", "2027-10-29"]
    with pytest.raises(jrates.InputError, match="30CD for calendar days"):
        first_right(market, **swap, notice=30)


def test_rights_need_a_period_of_both_legs_and_a_notional(market):
    """Quarterly fixed coupons are paid sooner than semiannual ones, and give no more rights."""
    rows = {"fixed_frequency": "3M"}, {"fixed_frequency": "6M"}
    quarterly, semiannual = pv(trades(*rows, **SWAP, direction="receive"), market)
    assert semiannual < quarterly < 1.03 * semiannual
    ended, shorter = pv(
        trades({"amortisation": "1;1;1;1;1;0"}, {"end": "2032-06-14"}, **SWAP), market
    )
    assert ended == pytest.approx(shorter, rel=1e-9)


def test_an_index_with_only_caps_takes_its_currencys_swaptions():
    three = "EUR-EURIBOR-3M"
    vols = pd.concat([workloads.cap_vols(three, ["2Y"], ["3%"]), VOLS])
    market = jrates.build_market(
        ASOF, workloads.eur_quotes(), vols=vols, settings={"models": {"a": 0.03}}
    )
    rows = {}, {"type": "swaption"}
    with pytest.warns(jrates.JratesWarning, match="transformed"):
        found = pv(trades(*rows, **SWAP | {"index": three, "end": "2028-06-14"}), market)
    assert found[0] == pytest.approx(found[1], rel=1e-8)
