"""Files that a release wrote still open, and give the values that it gave."""

import numpy as np
import pandas as pd
import pytest

import jrates
from tests.support import ROOT, pv


@pytest.mark.parametrize("folder", sorted((ROOT / "tests/stored").iterdir()), ids=lambda p: p.name)
def test_a_market_a_book_and_a_saved_model(folder):
    found = pv(folder / "trades.csv", jrates.load_market(folder))
    np.testing.assert_allclose(found, pd.read_csv(folder / "pv.csv")["pv"], rtol=1e-9, atol=1e-6)
