import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import jrates
from tests.support import SIX, history, trades

SWAPS = [f"{SIX}-irs-{n}Y" for n in (2, 5, 10, 30)]


def ladder(table, market, measure=jrates.delta, by="quote_id", value="delta"):
    return measure(table, market).groupby(by)[value].sum()


def test_the_default_hedge_is_exact_and_reads_back(cli, eur, eur_folder, swaps):
    run = cli("hedge", eur_folder, swaps)
    hedges, residual = run.table("hedge_trades.csv"), run.table("residual.csv")
    assert "deposit" in set(hedges["type"])
    assert (run.table("hedge.csv")["notional"] > 0).all()
    left = ladder(pd.concat([swaps, hedges]), eur)
    assert left.abs().max() < 1e-9 * residual["before"].abs().max()
    assert residual["after"].abs().max() < 1e-9 * residual["before"].abs().max()
    assert jrates.price(hedges, eur)["pv"].abs().max() < 1e-4


def test_a_quoted_swap_is_hedged_by_itself(eur):
    (row,) = jrates.hedge(trades(rate="par"), eur).hedges.itertuples()
    assert (row.quote_id, row.direction) == (SWAPS[2], "receive")
    assert row.notional == pytest.approx(1e8)


@pytest.mark.parametrize(
    ("on", "measure", "by", "value"),
    [
        ("quotes", jrates.delta, "quote_id", "delta"),
        ("key_rates", jrates.key_rates, ["curve", "tenor"], "bpv"),
        ("forward_buckets", jrates.forward_buckets, ["curve", "bucket"], "bpv"),
    ],
)
def test_a_few_instruments_leave_risk_at_right_angles_to_theirs(eur, swaps, on, measure, by, value):
    result = jrates.hedge(swaps, eur, SWAPS, on=on)
    left = ladder(pd.concat([swaps, result.trades]), eur, measure, by, value)
    assert np.linalg.norm(left) == pytest.approx(result.summary["after"][0])
    one = ladder(result.trades[1:2], eur, measure, by, value)
    assert abs((one * left).sum()) < 1e-9 * np.linalg.norm(one) * np.linalg.norm(left)


def test_minimum_variance_and_principal_components(eur, swaps):
    levels = history(eur)
    moves = levels.diff().dropna() * 1e4

    def pnl(result):
        return moves @ result.residual.set_index("quote_id")["after"].reindex(
            moves.columns, fill_value=0
        )

    least = jrates.hedge(swaps, eur, SWAPS[1:], history=levels)
    assert pnl(least).std() == pytest.approx(least.summary["after"][0])
    assert pnl(least).std() < pnl(jrates.hedge(swaps, eur, SWAPS[1:])).std()
    neutral = pnl(jrates.hedge(swaps, eur, SWAPS[1:], history=levels, on="components"))
    correlations = jrates.pca(levels).scores.iloc[:, :4].corrwith(neutral).abs()
    assert correlations.iloc[:3].max() < 1e-8 < correlations.iloc[3]


@pytest.mark.slow
def test_delta_and_vega_together(atm):
    book = trades({"expiry": "3Y", "end": "7Y"}, {"type": "cap", "end": "6Y"}, type="swaption")
    hedged = pd.concat([book, jrates.hedge(book, atm, vega=True).trades])
    assert ladder(hedged, atm).abs().max() < 1e-5
    assert ladder(hedged, atm, jrates.vega, value="vega").abs().max() < 1e-5


def test_redundant_candidates_share_the_hedge(eur):
    candidates = trades({"notional": 1.0}, {"direction": "receive"}).rename(
        columns={"rate": "rate_pct"}
    )
    with pytest.warns(jrates.JratesWarning, match="1 of the 2 instruments are redundant"):
        result = jrates.hedge(trades(), eur, candidates=candidates.assign(rate_pct=3))
    assert result.trades["direction"].tolist() == ["receive"] * 2
    np.testing.assert_allclose(result.trades[["notional", "rate"]], [[5e7, 0.03]] * 2)


def test_costs_limits_and_the_best_few(cli, eur_folder, swaps):
    options = "--best", 3, "--cost", "0.1bp", "--limit", "150m", "--limit", f"{SIX}-irs-25Y=0"
    hedges = cli("hedge", eur_folder, swaps, *options).table("hedge.csv")
    assert len(hedges) == 3
    assert hedges["notional"].max() <= 1.5e8 * (1 + 1e-12)
    assert f"{SIX}-irs-25Y" not in set(hedges["quote_id"])
    assert "unknown quote 'E6M-7'" in cli("hedge", eur_folder, swaps, "--with", "E6M-7").stderr


@pytest.mark.parametrize("seed", range(6))
def test_the_constrained_optimum_is_no_worse_than_scipys(seed):
    rng = np.random.default_rng(seed)
    risk, instruments = rng.normal(size=9), rng.normal(size=(6, 9))
    cost, limit = rng.uniform(0, 0.5, 6), rng.uniform(0.05, 0.5, 6)

    def objective(x):
        return np.linalg.norm(risk + (x[:6] - x[6:]) @ instruments) + cost @ (x[:6] + x[6:])

    best = minimize(
        objective, np.zeros(12), bounds=[(0, high) for high in np.tile(limit, 2)], tol=1e-14
    )
    ours = jrates.hedge_ratios(risk, instruments, cost=cost, limit=limit)
    assert np.all(abs(ours) <= limit + 1e-15)
    assert objective(np.maximum(np.append(ours, -ours), 0)) <= best.fun + 1e-9


def test_the_best_few_of_many_are_found():
    instruments = np.random.default_rng(0).normal(size=(40, 30))
    amounts = jrates.hedge_ratios(instruments[[3, 17, 31]].sum(axis=0), instruments, best=3)
    np.testing.assert_allclose(amounts, -1.0 * np.isin(np.arange(40), [3, 17, 31]), atol=1e-12)


def test_kienitzs_examples():
    """Tables 5.5 to 5.9 of Kienitz (2014), with his slips in sign and in the last solve mended."""
    assert -1e8 * jrates.hedge_ratios([0.20125], [[0.4221]])[0] == pytest.approx(
        47_678_275.29, abs=0.01
    )
    for swap, ratio in ((0.0857, 0.4434), (0.0815, 0.4663)):
        assert jrates.hedge_ratios([-0.038], [[swap]])[0] == pytest.approx(ratio, abs=5e-5)
    total_and_5_to_10 = jrates.hedge_ratios([-0.038, -0.0218], [[0.1165, 0.0383], [0.0472, 0]])
    np.testing.assert_allclose(total_and_5_to_10, [0.5692, -0.5998], atol=5e-5)
    loadings = np.array([[0.5, 0.05], [0.55, -0.03], [0.525, 0.02]]) * [
        [0.003],
        [0.0031],
        [0.00305],
    ]
    amounts = jrates.hedge_ratios(100 * loadings[2], loadings[:2])
    np.testing.assert_allclose(amounts, [-63.990196, -37.618596], atol=1e-6)


def test_an_empty_table_of_candidates_is_refused(eur, swaps):
    with pytest.raises(jrates.InputError, match="candidates has no trades"):
        jrates.hedge(swaps, eur, candidates=swaps[:0])
