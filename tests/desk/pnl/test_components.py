import numpy as np
import pandas as pd
import pytest

import jrates
from tests.support import history, shared


def assert_equals_numpys(found, changes):
    variances, vectors = np.linalg.eigh(np.cov(changes.T))
    np.testing.assert_allclose(found.variance["deviation"][:4] ** 2, variances[::-1][:4], rtol=1e-9)
    np.testing.assert_allclose(
        abs(found.loadings.iloc[:, :4]), abs(vectors[:, ::-1][:, :4]), atol=1e-8
    )
    np.testing.assert_allclose(found.scores.std()[:4], found.variance["deviation"][:4])


def test_components_equal_numpys(eur, cli):
    levels = history(eur)
    assert_equals_numpys(jrates.pca(levels), np.diff(levels, axis=0))
    table = cli("pca", levels.rename_axis("date").reset_index(), "--standardise", "--levels").table(
        "variance.csv"
    )
    assert table["share"][0] == pytest.approx(np.linalg.eigvalsh(np.corrcoef(levels.T))[-1] / 80)


@pytest.mark.parametrize(
    "name", ["curve_history/ust_par_yields_1990_2024", "volcube420/atm_normal_vol_history"]
)
def test_real_histories(name):
    path = shared("data", "public", f"{name}.csv")
    raw = pd.read_csv(path, index_col=0).dropna(how="all")
    raw = raw[::-1] if "ust" in name else raw
    whole = jrates.load_history(path).dropna(axis=1, thresh=len(raw) - 5).dropna()
    assert_equals_numpys(jrates.pca(whole), np.diff(raw[whole.columns].dropna(), axis=0))
    assert 0.7 < jrates.pca(path).variance["cumulative"].iloc[2] < 0.99


def test_highams_example_of_the_nearest_correlation():
    repaired = jrates.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    np.testing.assert_allclose(repaired[0], [1, 0.7607, 0.1573], atol=5e-5)
    assert np.linalg.eigvalsh(repaired).min() > -1e-15


def test_humps_and_their_power_laws_are_recovered():
    t = np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 4, 5, 7, 10])[:, None]
    tenor = np.arange(1.0, 11)
    laws = np.array([[40, -0.5], [-20, -0.3], [0.6, -0.2], [80, 0.05]])
    a, b, decay, level = laws[:, :1] * tenor ** laws[:, 1:]
    matrix = pd.DataFrame(
        (a * t + b) * np.exp(-decay * t) + level, t[:, 0], [f"{n:g}Y" for n in tenor]
    )
    np.testing.assert_allclose(
        jrates.fit_power_laws(jrates.fit_humps(matrix))[["factor", "power"]], laws, rtol=1e-7
    )


def test_humps_of_lesniewskis_table_6():
    vols = pd.read_csv(shared("data", "lesniewski2015", "swaption_normal_vols.csv"))
    humps = jrates.fit_humps(vols.pivot_table("normal_vol_bp", "expiry", "tenor_years"))
    expected = [3.34, 2.57, 2.34, 1.19, 0.43, 0.43, 0.59, 0.89, 0.98, 1.31]
    np.testing.assert_allclose(humps["rms"], expected, atol=0.02)
    np.testing.assert_allclose(humps.loc[5][:4], [20.64, -14.40, 0.241, 78.49], atol=0.006)


def test_series_with_nothing_but_rounding_to_analyse():
    levels = pd.DataFrame(
        {"A": [1.1, 1.2, 1.3, 1.4], "B": [2, 2.5, 2.1, 2.7]}, pd.date_range("2020-01-01", periods=4)
    )
    with pytest.warns(jrates.JratesWarning, match="left out A"):
        assert len(jrates.pca(levels, standardise=True).variance) == 1
    with pytest.raises(jrates.InputError, match="no series has two changes that differ"):
        jrates.pca(levels[:2])
