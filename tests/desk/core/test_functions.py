"""The pure functions of the quotes, under a user's own JAX transforms."""

import gc
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks import workloads
from tests.support import ASOF, allowing, grid


@pytest.fixture(scope="module")
def value(eur, swaps):
    return jrates.pv_function(swaps, eur)


def ladder(book, market):
    return grid(jrates.delta(book, market), "delta", ["total"], market.quote_ids)[0]


def typo(market):
    return market.quotes.at[market.quote_ids.index("EUR-ESTR-ois-10Y")].set(0.4)


def test_jit_of_grad_is_the_ladder_wherever_it_is_taken(eur, swaps, value):
    gradient = jax.jit(jax.grad(value))
    moved = eur.with_quotes(eur.quotes * 1.3)
    for market in (eur, moved):
        with jax.numpy_dtype_promotion("strict"):
            ours = gradient(market.quotes)
        np.testing.assert_allclose(ours * 1e-4, ladder(swaps, market), atol=1e-6)
    with pytest.raises(Exception, match=r"EUR-ESTR-ois-10Y.*no curve reprices"):
        jax.block_until_ready(gradient(typo(eur)))


def test_vmap_solves_every_scenario(eur, swaps, value):
    moves = np.asarray(eur.quotes) + np.linspace(-0.03, 0.03, 3)[:, None]
    expected = [jrates.price(swaps, eur.with_quotes(q))["pv"].sum() for q in moves]
    np.testing.assert_allclose(jax.vmap(value)(moves), expected, atol=1e-4)
    with pytest.raises(Exception, match="EUR-ESTR-ois-10Y"):
        jax.block_until_ready(jax.vmap(value)(jnp.stack([eur.quotes, typo(eur), eur.quotes])))


def test_the_hessian_equals_differences_of_the_ladder(eur, swaps, value):
    hessian = np.asarray(jax.jit(jax.hessian(value))(eur.quotes))
    step = np.random.default_rng(0).normal(0, 1e-7, len(hessian))
    up, down = (ladder(swaps, eur.with_quotes(eur.quotes + s)) * 1e4 for s in (step, -step))
    expected = (up - down) / 2
    np.testing.assert_allclose(hessian @ step, expected, atol=1e-7 * np.abs(expected).max())
    np.testing.assert_allclose(hessian, hessian.T, atol=1e-12 * np.abs(hessian).max())


def test_a_failed_solve_raises_or_gives_a_status(eur, swaps, value):
    with pytest.raises(jrates.CalibrationError, match="EUR-ESTR-ois-10Y"):
        value(typo(eur))
    with_status = jrates.pv_function(swaps, eur, with_status=True)
    values, converged = jax.vmap(with_status)(jnp.stack([eur.quotes, typo(eur), eur.quotes]))
    assert converged.tolist() == [True, False, True]
    assert np.isnan(values).tolist() == [False, True, False]


@pytest.mark.parametrize("by", ["book", "trade"])
def test_values_by_group(eur, swaps, by):
    values = jrates.price(swaps, eur).groupby("book" if by == "book" else "trade_id", sort=False)
    ours = jrates.pv_function(swaps, eur, by)(eur.quotes)
    np.testing.assert_allclose(ours, values["pv"].sum(), atol=1e-6)


def test_a_users_own_payoff(eur):
    build = jrates.market_function(eur)
    gradient = jax.jit(jax.grad(lambda q: build(q).curves["EUR-ESTR"].discount("2031-01-01")))
    up, down = (
        eur.with_quotes(eur.quotes + h).curves["EUR-ESTR"].discount("2031-01-01")
        for h in (1e-6, -1e-6)
    )
    assert gradient(eur.quotes).sum() == pytest.approx(float(up - down) / 2e-6, rel=1e-8)


def test_single_precision_and_wrong_shapes_are_refused(eur, value):
    single = np.asarray(eur.quotes, np.float32)
    for call in (value, jax.jit(value), eur.with_quotes):
        with pytest.raises(jrates.InputError, match="float32"):
            call(single)
    with pytest.raises(jrates.InputError, match="80 quotes"):
        value(eur.quotes[1:])
    with jax.enable_x64(False), pytest.raises(jrates.JratesError, match="64-bit"):
        value(np.ones(80))


@allowing("month-end rule is off")
def test_similar_books_and_other_days_compile_nothing(compiled):
    def run(asof, size, level):
        fixings = workloads.fixing_table(asof=asof)
        market = jrates.build_market(asof, workloads.eur_quotes(level), fixings=fixings)
        book = jrates.load_trades(workloads.swap_book(size, asof=asof, seed=size))
        return (
            jrates.price(book, market),
            jrates.delta(book, market, "trade"),
            jrates.key_rates(book, market),
        )

    run("2025-06-10", 100, 0.025)
    compiled.clear()
    run("2025-06-10", 101, 0.025)
    run("2025-06-11", 120, 0.026)
    run("2028-02-25", 17, 0.01)
    assert compiled == []
    jax.jit(lambda x: x + 1)(np.ones(3))
    assert len(compiled) == 1


def test_nothing_holds_on_to_a_market(swaps):
    market = jrates.build_market(
        workloads.ASOF, workloads.eur_quotes(), fixings=workloads.fixing_table()
    )
    jrates.delta(swaps, market)
    watch = weakref.ref(market)
    del market
    gc.collect()
    assert watch() is None


def test_the_function_may_be_made_under_jit(swaps):
    market = jrates.build_market(ASOF, workloads.eur_quotes(), fixings=workloads.fixing_table())
    book = jrates.load_trades(swaps)

    def values(quotes):
        return jrates.pv_function(book, market, "trade")(quotes)

    inside = jax.jit(values)(market.quotes)
    np.testing.assert_allclose(inside, jrates.price(book, market)["pv"], rtol=0, atol=1e-5)
    np.testing.assert_allclose(values(market.quotes), inside, rtol=0, atol=1e-5)


def test_a_book_and_a_market_that_are_first_used_under_jit_stay_sound(swaps):
    book, made = jrates.load_trades(swaps), []

    def doubled(scale):
        quotes, fixings = workloads.eur_quotes(), workloads.fixing_table()
        made.append(market := jrates.build_market(ASOF, quotes, fixings=fixings))
        pure = jrates.resolve(book, market).present_values(market.state).sum()
        jrates.delta(book, market)
        return scale * (pure + jrates.price(book, market)["pv"].sum())

    inside = jax.jit(doubled)(0.5)
    assert float(inside) == pytest.approx(jrates.price(book, *made)["pv"].sum(), abs=1e-5)
    pd.testing.assert_frame_equal(jrates.delta(book, *made), jrates.delta(swaps, *made))
