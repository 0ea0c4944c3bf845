"""Stages give the derivatives of the whole, from programs that are few, short and shared."""

import jax
import numpy as np
import pandas as pd
import pytest

import jrates
from jrates.desk.core.market import calibrated
from jrates.desk.greeks.ladders import Ladders
from jrates.numerics.programs import stages
from jrates.numerics.programs.live import LIVE
from jrates.risk import groups
from jrates.risk.columns import forward_shifts, key_rate_shifts
from jrates.risk.surface_links import _moved
from tests.support import ASOF, SOFR, allowing, trades

MIXED = trades(
    {"end": "7Y"},
    {"type": "swaption", "expiry": "1Y", "end": "5Y"},
    {"type": "cap", "end": "3Y"},
    index=SOFR,
)


def small_market(seed, interpolation):
    """One or two curves, each with its own number of quotes."""
    random = np.random.default_rng(seed)
    tables = [
        pd.DataFrame(
            {"curve": curve, "tenor": [f"{y}Y" for y in years], "quote": 0.03 + years / 9e3}
        )
        for curve, count in ((SOFR, random.integers(1, 28)), ("USD-FEDFUNDS", random.integers(12)))
        for years in [np.sort(random.choice(np.arange(1, 41), count, replace=False))]
    ]
    quotes = pd.concat(tables).assign(instrument="ois")
    date = np.busday_offset(ASOF, seed)
    return jrates.build_market(date, quotes, settings={"interpolation": interpolation})


def test_twenty_markets_of_different_sizes_share_eight_programs(nothing_compiled, compiled):
    for seed in range(20):
        market = small_market(seed, ("log_linear", "linear_zero", "monotone_convex")[seed % 3])
        ends = [{"end": f"{years}Y", "book": "abc"[years % 3]} for years in range(1, 2 + seed)]
        book = jrates.load_trades(trades(*ends, index=SOFR))
        jrates.price(book, market)
        jrates.delta(book, market, "book")
        jrates.key_rates(book, market)
    assert len(compiled) == len(LIVE) <= 8


def test_another_mix_or_measure_compiles_nothing(smiles, compiled, monkeypatch):
    jrates.price(MIXED, smiles)
    jrates.delta(MIXED, smiles)
    compiled.clear()
    monkeypatch.setattr(LIVE, "add", lambda call, _: pytest.fail(f"it needs {call.tree}"))
    for dropped in MIXED.index:
        book = MIXED.drop(dropped)
        jrates.price(book, smiles)
        for measure in (jrates.vega, jrates.key_rates, jrates.forward_buckets, jrates.dv01):
            measure(book, smiles, "trade")
    assert compiled == []


def test_forward_and_reverse_stages_agree(smiles, monkeypatch):
    reverse = Ladders(MIXED, smiles, "trade").first
    monkeypatch.setattr(groups, "_MOST_NETTED", 0)
    for family, forward in Ladders(MIXED, smiles, "trade").first.items():
        largest = np.abs(reverse[family]).max()
        assert largest > 0
        np.testing.assert_allclose(forward, reverse[family], rtol=0, atol=1e-13 * largest)


@pytest.mark.parametrize("interpolation", ["log_linear", "monotone_convex", "cubic_discount"])
def test_the_staged_solve_finds_the_curves_and_jacobian_of_the_compiled_one(interpolation):
    market = small_market(4, interpolation)
    setup = calibrated(market).setup.curves
    staged = setup.staged.solve(setup.rates)
    whole = calibrated(market.with_quotes(market.quotes)).solved
    for ours, theirs in zip(*map(jax.tree.leaves, (staged, whole)), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-13)


def test_the_buckets_shift_log_discount_factors_as_worked_by_hand():
    keys, times = np.array([2.0, 10.0]), np.array([1.0, 4.0, 40.0])
    np.testing.assert_allclose(-key_rate_shifts(times, keys), [[1, 0], [3, 1], [0, 40]])
    np.testing.assert_allclose(-forward_shifts(times, keys), [[1, 0, 0], [2, 2, 0], [2, 8, 30]])


def equations(jaxpr):
    """The operations of a program, with each function, loop and branch counted at each use."""
    inner = (
        x
        for e in jaxpr.eqns
        for p in e.params.values()
        for x in (p if isinstance(p, tuple) else [p])
    )
    return len(jaxpr.eqns) + sum(equations(x) for x in inner if hasattr(x, "eqns"))


def lengths(stage, market, *own):
    """The equations of a stage's value and of its pull-back."""
    inputs = stage.shapes(market, *own)
    value = stages.value.jitted.trace(stage.function, inputs)
    pull = stages.pull_back.jitted.trace(stage.function, inputs, jax.tree.leaves(value.out_info))
    return equations(value.jaxpr), equations(pull.jaxpr)


LONGEST = {
    "coupons": (25, 60),
    "swaptions": (950, 1450),
    "caplets": (190, 250),
    "CMS payoffs": (940, 1700),
    "swaption USD-SOFR": (480, 3600),
    "cap USD-SOFR": (600, 1220),
}
"""About a tenth above today's counts. A surface's stage starts at its solution."""


def test_each_stage_stays_short(smiles):
    book = pd.concat(
        [MIXED, trades({"id": "CMS", "type": "cms_swap", "cms_tenor": "5Y"}, index=SOFR)]
    )
    resolved, solved = jrates.resolve(book, smiles), calibrated(smiles)
    state, rows = solved.state(resolved.surfaces), solved.setup.vols.rows
    found = {part.pricer.what: lengths(part.stage, state) for part in resolved.parts}
    for name in resolved.surfaces:
        found[name] = lengths(solved.stage(name), state, solved.vol_quotes[rows[name]])
    assert found.keys() == LONGEST.keys(), str(found)
    for name, counts in found.items():
        assert np.less_equal(counts, LONGEST[name]).all(), str(found)


@pytest.mark.slow
@allowing("hull-white")
def test_sabr_risk_passes_through_a_model_that_is_fitted_to_the_smiles(smiles):
    book = MIXED.iloc[[1]].assign(model="hull-white")
    resolved, solved = jrates.resolve(book, smiles), calibrated(smiles)
    cube, model = resolved.surfaces
    state, problem = solved.state([cube]), solved.problem([cube, model]).vols.surfaces[1]
    risk = Ladders(book, smiles, "total", ["sabr"]).first["sabr"][0]
    alphas = np.arange(len(risk)) % 4 == 0

    @jax.jit
    def value(size):
        moved = state.with_vols({cube: _moved(state.vols[cube], state, size * alphas)})
        refitted = problem.solve(moved, np.empty(0)).surface
        return resolved.present_values(moved.with_vols({model: refitted}))[0]

    bumps = float(value(1e-6) - value(-1e-6)) / 2e-6
    assert risk @ alphas == pytest.approx(bumps, rel=1e-6)
