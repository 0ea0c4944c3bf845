"""Vega, vanna and volga against bumps, through every calibration of vols."""

import jax
import numpy as np
import pandas as pd
import pytest

import jrates
from jrates import models
from jrates.desk.core.market import calibrated
from tests.support import (
    SOFR,
    SOFR_CAPS,
    SOFR_CUBE,
    allowing,
    assert_ladders_close,
    bumped,
    grid,
    pv,
    sofr_market,
    trades,
)

SWAPTIONS = trades(
    {"expiry": "18M", "end": "7Y", "rate": 0.042},
    {"expiry": "5Y", "direction": "receive", "rate": 0.015, "settlement": "par_yield"},
    type="swaption",
    index=SOFR,
)
CAPS = trades(
    {"start": "2025-02-03", "end": "4Y", "rate": 0.036},
    {"type": "digital_floor", "payout": 0.01, "end": "3Y", "rate": 0.022},
    type="cap",
    index=SOFR,
)


def test_delta_and_vega_equal_bumps_through_sabr_and_stripping(smiles, cli, smiles_folder):
    table = pd.concat([SWAPTIONS, CAPS]).assign(id=list("ABCD"))
    book = jrates.load_trades(table)
    run = cli("risk", smiles_folder, table, "--by", "trade")
    rates = len(smiles.fit_table())
    for name, ids in {"delta": smiles.quote_ids[:rates], "vega": smiles.quote_ids[rates:]}.items():
        expected = bumped(lambda market: pv(book, market), smiles, ids)
        assert_ladders_close(grid(run.table(f"{name}.csv"), name, "ABCD", ids), expected)
    by_node = run.table("vega_buckets.csv").groupby("group")["vega"].sum()
    np.testing.assert_allclose(by_node, expected.sum(axis=1), rtol=1e-5)


@pytest.mark.parametrize(
    ("table", "vols", "settings"),
    [
        (SWAPTIONS, SOFR_CUBE, {"alpha": "free", "weights": "vega", "interpolation": "cubic"}),
        (CAPS, SOFR_CAPS, {"stripping": "sabr", "beta": 0}),
        (CAPS, SOFR_CAPS, {"stripping": "abcd"}),
    ],
    ids=["free alpha", "sabr stripping", "abcd"],
)
@pytest.mark.slow
def test_other_fits_are_differentiated_exactly_too(table, vols, settings):
    market = sofr_market(vols, **settings)
    book = jrates.load_trades(table)
    moves = np.random.default_rng(1).normal(size=len(market.quotes))
    value = jrates.pv_function(book, market, "trade", with_status=True)
    slope = jax.jvp(lambda quotes: value(quotes)[0], (market.quotes,), (moves,))[1]
    up, down = (pv(book, market.with_quotes(market.quotes + h * moves)) for h in (1e-7, -1e-7))
    np.testing.assert_allclose(slope, (up - down) / 2e-7, rtol=1e-5)


def test_a_quoted_cap_has_vega_in_its_own_bucket_only(smiles):
    book = trades({"rate": 0.04}, {"rate": "ATM"}, type="cap", index=SOFR, end="5Y")
    vega = jrates.vega(book, smiles, "trade")
    assert vega["quote_id"][vega["vega"].abs() > 1e-5].tolist() == ["CAP-5Y-4%", "CAP-5Y-ATM"]


def test_vanna_and_volga_equal_differences_of_vega(atm):
    book = jrates.load_trades(trades({}, {"rate": 0.045}, type="swaption", expiry="3Y", end="7Y"))
    is_rate = np.arange(len(atm.quotes)) < len(atm.fit_table())

    def vega(shift):
        return jrates.vega(book, atm.with_quotes(atm.quotes + shift))["vega"]

    for name, moved in {"vanna": is_rate, "volga": ~is_rate}.items():
        expected = (vega(1e-6 * moved) - vega(-1e-6 * moved)) * 50
        np.testing.assert_allclose(getattr(jrates, name)(book, atm)[name], expected, rtol=1e-6)


@pytest.fixture(scope="module")
def at_a_node(smiles):
    """A swaption, and its undiscounted price from the plain formulas."""
    book = trades(type="swaption", index=SOFR, expiry="5Y", rate=0.04)
    node = jrates.sabr_parameters(smiles).set_index(["expiry", "tenor"]).loc["5Y", "10Y"]
    model = models.Sabr(*node[["alpha", "beta", "rho", "nu", "shift"]])

    def price(forward=node["forward"], vol_at=None, **changes):
        time, changed = 1826 / 365, model._replace(**changes)
        vol = models.sabr_normal_vol(changed, vol_at or forward, 0.04, time)
        return 1e8 * float(models.bachelier_price(forward, 0.04, time, vol))

    return book, node, price


@pytest.mark.parametrize("dynamics", ["sticky_strike", "sabr", "bartlett"])
def test_each_delta_holds_what_it_says(smiles, at_a_node, dynamics):
    book, node, price = at_a_node

    def value(market):
        row = jrates.price(book, market).iloc[0]
        move, local = row["par_rate"] - node["forward"], (node["forward"] + 0.03) ** 0.5
        held = {
            "sticky_strike": {"vol_at": node["forward"]},
            "sabr": {},
            "bartlett": {"alpha": node["alpha"] + node["rho"] * node["nu"] * move / local},
        }
        return row["annuity"] * price(row["par_rate"], **held[dynamics])

    delta = jrates.delta(book, smiles, dynamics=dynamics)
    assert_ladders_close(delta["delta"].to_numpy(), bumped(value, smiles, delta["quote_id"]))


def test_risk_to_sabr_parameters(smiles, at_a_node):
    book, node, price = at_a_node
    annuity = jrates.price(book, smiles)["annuity"][0]
    risk = jrates.sabr_risk(book, smiles)
    assert set(zip(risk["expiry"], risk["tenor"], strict=True)) == {("5Y", "10Y")}
    for name, derivative in zip(risk["parameter"], risk["derivative"], strict=True):
        up, down = (price(**{name: node[name] + h}) for h in (1e-6, -1e-6))
        assert derivative == pytest.approx(annuity * (up - down) / 2e-6, rel=1e-6)
    assert len(risk) == 4


@allowing("implausibly low")
def test_a_book_of_swaps_calibrates_no_vols():
    market = sofr_market(SOFR_CUBE.assign(quote=1e-12))
    assert jrates.vega(trades(index=SOFR), market).empty
    assert not calibrated(market)._fits
