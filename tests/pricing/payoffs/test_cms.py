from functools import partial

import jax
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy import stats

import jrates
from benchmarks import peer, peer_cms, workloads
from jrates.desk.greeks.ladders import Ladders
from tests.support import (
    ASOF,
    ATM_MATRIX,
    SIX,
    SOFR,
    assert_ladders_close,
    bumped,
    grid,
    pv,
    trades,
)

SWAP = {"type": "cms_swap", "start": "2026-01-15", "end": "2041-01-15", "cms_tenor": "10Y"}
SPREAD = {"index": SOFR, "cms_tenor": "10Y", "short_tenor": "2Y", "correlation": 0.7, "rate": 0.002}
LOOK = SPREAD | {"type": "cms_spread_cap", "end": "", "expiry": "5Y", "low_strike": -0.02}


def theirs(vols=ATM_MATRIX):
    market = peer.PeerMarket(ASOF, workloads.eur_quotes(), workloads.fixing_table())
    market.add_swaption_vols(vols)
    return market


@pytest.mark.parametrize(
    ("method", "reversion"),
    [("linear_tsr", 0), ("linear_tsr", 0.03), ("black", 0), ("hagan", 0), ("replication", 0)],
)
def test_coupons_equal_quantlibs(atm, method, reversion):
    book = workloads.cms_book(4).assign(cms_method=method, mean_reversion=reversion)
    market = theirs()
    pricer = peer_cms.pricer(market, method, reversion)
    rates = [
        ql.as_coupon(coupon).rate()
        for row in book.itertuples()
        for coupon in peer_cms.leg(market, row, pricer)
    ]
    flows = jrates.cash_flows(book, atm).query("leg == 'cms'")
    assert (flows["rate"] - flows["index_rate"]).max() > 0.002
    np.testing.assert_allclose(flows["rate"], rates, atol=1e-9, rtol=0)
    swaps = [peer_cms.swap(market, row, pricer) for row in book.itertuples()]
    np.testing.assert_allclose(pv(book, atm), peer.values(swaps), atol=1)


@pytest.mark.parametrize("method", ["linear_tsr", "black"])
def test_caps_and_floors_equal_quantlibs(atm, method):
    book = trades({"type": "cms_cap", "rate": 0.04}, {"type": "cms_floor", "rate": 0.02}, **SWAP)
    market, row = theirs(), next(book.itertuples())
    plain, capped, floored = (
        ql.CashFlows.npv(
            peer_cms.leg(market, row, peer_cms.pricer(market, method), **limit),
            market.discount,
            False,
        )
        for limit in ({}, {"caps": [0.04]}, {"floors": [0.02]})
    )
    ours = pv(book.assign(cms_method=method), atm)
    np.testing.assert_allclose(ours, [plain - capped, floored - plain], rtol=1e-8)


def test_with_lognormal_vols_the_closed_form_equals_the_integral():
    vols = ATM_MATRIX.assign(vol_type="shifted", shift=0.01, quote=0.15)
    market = jrates.build_market(ASOF, workloads.eur_quotes(), vols=vols)
    kinds = {}, {"type": "cms_cap", "rate": 0.02}, {"type": "cms_floor", "rate": 0.025}
    closed = pv(trades(*kinds, **SWAP, cms_method="black"), market)
    integrated = pv(trades(*kinds, **SWAP, cms_method="hagan", high_strike="200%"), market)
    np.testing.assert_allclose(integrated, closed, rtol=1e-6)


@pytest.mark.parametrize("method", ["linear_tsr", "replication"])
def test_parity_on_a_smile(smiles, method):
    kinds = {"type": "cms_cap"}, {"type": "cms_floor"}, {"cap_frequency": ""}
    collar = {"type": "cms_collar", "floor_rate": 0.03}
    common = {"index": SOFR, "cms_method": method, "cap_frequency": "1Y", "wings": 0.8}
    common["high_strike"] = "30%"
    book = trades(*kinds, collar, **SWAP | common, spread=0.001)
    cap, floor, swap, collared = pv(book, smiles)
    assert cap - floor == pytest.approx(swap, abs=1e-6 * cap)  # the quadrature's error
    assert collared == pytest.approx(cap - floor, abs=1e-6)


def test_a_value_that_rests_on_the_default_cut_off_is_warned_of(smiles, compiled):
    rows = {"end": "2029-01-15"}, {}, {"high_strike": "30%"}, {"high_strike": "60%"}
    book = trades(*rows, **SWAP, index=SOFR)
    pv(book.assign(high_strike="30%"), smiles)
    compiled.clear()
    with pytest.warns(jrates.JratesWarning, match=r"row 2 \(T1\): .* Give high_strike") as caught:
        _, default, given, wider = jrates.price(book, smiles)["par_rate"]
    assert (len(caught), compiled) == (1, [])
    assert default == given < wider - 2e-4


def test_the_fair_spread_over_an_index(atm):
    book = trades(SWAP | {"against": "EUR-EURIBOR-3M", "rate": "par"})
    assert pv(book, atm) == pytest.approx(0, abs=1e-6)
    flows = jrates.cash_flows(book, atm)
    assert flows["leg"].value_counts().to_dict() == {"cms": 60, "floating": 60}
    paid = flows.query("leg == 'floating'")
    spread = jrates.price(book, atm)["par_rate"][0]
    np.testing.assert_allclose(paid["rate"] - paid["index_rate"], spread)


def test_a_seasoned_swap_needs_its_fixing_and_ages_through_the_next():
    book = trades(SWAP | {"start": "2024-12-16", "end": "2029-12-16"})
    fixings = workloads.fixing_table()

    def market(fixings):
        return jrates.build_market(ASOF, workloads.eur_quotes(), vols=ATM_MATRIX, fixings=fixings)

    with pytest.raises(jrates.InputError, match=r"T0.*EUR-CMS-10Y fixing of 2024-12-12"):
        jrates.price(book, market(fixings))
    fixings.loc[len(fixings)] = "eur cms 10y", "2024-12-12", 0.0421
    fixed = market(fixings)
    assert jrates.cash_flows(book, fixed).query("leg == 'cms'")["rate"].iloc[0] == 0.0421
    assert jrates.price(book, fixed)["accrued"][0] == pytest.approx(
        1e8 * (0.0421 * 176 - 0.03 * 174) / 360
    )
    assert abs(jrates.theta(book, fixed, horizon="2W")["decay"][0]) < 1e4


@pytest.mark.slow
def test_risk_equals_bumps_with_recalibration(smiles):
    book = trades(SWAP | {"index": SOFR, "notional": 1e7, "high_strike": "30%"}, LOOK)
    quotes = ["USD-SOFR-ois-10Y", "SWPT-5Yx10Y-ATM", "SWPT-5Yx10Y-ATM+200bp", "SWPT-5Yx2Y-ATM-50bp"]
    ladders = Ladders(book, smiles, "total", ["nodes", "vols"])
    risk = pd.concat([ladders.delta(), ladders.vega().rename(columns={"vega": "delta"})])
    bumps = bumped(lambda market: pv(book, market).sum(), smiles, quotes, 1e-7)
    assert_ladders_close(grid(risk, "delta", ["total"], quotes), bumps, 1e-4)

    up, down = (pv(book.assign(correlation=[None, 0.7 + h]), smiles) for h in (1e-6, -1e-6))
    ours = jrates.correlation_risk(book, smiles, "trade")
    assert ours["group"].tolist() == ["T1"]
    np.testing.assert_allclose(ours["correlation_risk"], (up - down)[1:] / 2e-4, rtol=1e-5)


@pytest.fixture(scope="module")
def quantiles(smiles):
    """Of each rate in five years, from the prices of CMS caplets, and the discount factor."""
    strikes, step = np.linspace(-0.02, 0.3, 321, retstep=True)
    found = []
    for tenor in ("10Y", "2Y"):
        rows = [{"rate": f"{k:%}"} for k in strikes] + [{"type": "cms_floor", "rate": -0.02}]
        book = trades(*rows, **LOOK | {"type": "cms_cap", "cms_tenor": tenor}, notional=1)
        book = book.drop(columns=["short_tenor", "correlation"])
        flows = jrates.cash_flows(book, smiles)
        *calls, put = flows["amount"]
        below = 1 + np.diff(calls) / step
        assert (np.diff(below) > 0).all()
        ends = {
            "left": strikes[0] - put / below[0],
            "right": strikes[-1] + calls[-1] / (1 - below[-1]),
        }
        found.append(partial(np.interp, xp=below, fp=strikes[1:] - step / 2, **ends))
    return found, flows["discount_factor"][0]


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"correlation": -0.4},
        {"copula": "t", "degrees": 3.5},
        {"power": 0.9, "short_power": 0.6},
    ],
    ids=str,
)
@pytest.mark.slow
def test_spread_options_equal_a_monte_carlo_of_the_copula(smiles, quantiles, terms):
    ((first, second), discount), rho = quantiles, terms.get("correlation", 0.7)
    draws = stats.qmc.Sobol(5, seed=1).random_base2(18).T
    z = stats.norm.ppf(draws[:2])
    z[1] = rho * z[0] + np.sqrt(1 - rho**2) * z[1]
    u = stats.norm.cdf(z)
    if n := terms.get("degrees"):
        u = stats.t.cdf(z * np.sqrt(n / stats.chi2.ppf(draws[2], n)), n)
    if "power" in terms:
        powers = np.c_[[terms["power"], terms["short_power"]]]
        u = np.maximum(u ** (1 / powers), draws[3:] ** (1 / (1 - powers)))
    spread = first(u[0]) - second(u[1])
    rows = [{"rate": 0.005}, {"type": "cms_spread_floor", "rate": -0.005}]
    rows += [{"type": "cms_spread_digital_cap", "payout": 0.01, "rate": 0.005}]
    ours = pv(trades(*rows, **LOOK | terms, notional=1e4), smiles) / discount
    payoffs = np.maximum(spread - 0.005, 0), np.maximum(-0.005 - spread, 0), 0.01 * (spread > 0.005)
    np.testing.assert_allclose(ours, 1e4 * np.mean(payoffs, axis=1), atol=0.25)


def test_on_normal_margins_the_gaussian_copula_is_nearly_the_normal_model(atm):
    book = trades({"copula": "gaussian"}, {"copula": "normal"}, **LOOK | {"index": SIX})
    copula, normal = pv(book, atm)
    assert copula == pytest.approx(normal, rel=0.005)


def test_spread_parity_and_frechets_bounds(smiles):
    common = SPREAD | {"end": "5Y"}
    kinds = [{"type": f"cms_spread_{kind}"} for kind in ("cap", "floor", "straddle")]
    bounds = [{"type": "cms_spread_cap", "correlation": rho} for rho in (1, -1)]
    table = jrates.price(trades(*kinds, *bounds, **common), smiles)
    cap, floor, straddle, least, most = table["pv"]
    assert cap - floor == pytest.approx(1e8 * table["annuity"][0] * (table["par_rate"][0] - 0.002))
    assert straddle == pytest.approx(cap + floor)
    assert 0 <= least < cap < most


@pytest.mark.slow
def test_correlations_and_wings_are_recovered_from_prices(atm):
    rows = {"correlation": 0.9, "rate": 0}, {"correlation": -0.2, "rate": 0.01}
    book = trades(*rows, **LOOK | {"index": SIX})
    quoted = book.assign(premium=pv(book, atm) / 1e8).drop(columns="correlation")
    implied = jrates.fit_terms(quoted, atm, "correlation", by="trade")
    np.testing.assert_allclose(implied.parameters["correlation"], [0.9, -0.2], atol=1e-8)

    book = trades({"wings": 0.7}, {"wings": 1.2}, **SWAP)
    quoted = book.assign(rate=jrates.price(book, atm)["par_rate"]).drop(columns="wings")
    fit = jrates.fit_terms(quoted, atm, "wings", by="trade")
    np.testing.assert_allclose(fit.parameters["wings"], [0.7, 1.2], atol=1e-7)


def test_a_cms_book_is_a_pure_function(atm):
    book = trades(SWAP)
    value = jrates.pv_function(book, atm, with_status=True)
    batch = jax.vmap(lambda quotes: value(quotes)[0])(np.stack([atm.quotes, atm.quotes + 1e-4]))
    assert batch[1] == pytest.approx(pv(book, atm.with_quotes(atm.quotes + 1e-4))[0], rel=1e-10)


def test_faults_are_named(smiles):
    rows = {"cms_tenor": ""}, {"correlation": ""}, {"end": "5Y"}, {"short_tenor": ""}
    with pytest.raises(jrates.InputError) as error:
        jrates.price(trades(*rows, **LOOK), smiles)
    expected = "cms_tenor", "needs the correlation", "either an end", "short_tenor"
    assert all(part in str(f) for part, f in zip(expected, error.value.faults, strict=True))
