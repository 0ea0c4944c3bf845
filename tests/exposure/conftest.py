"""Markets in two currencies, for the tests of exposure."""

import pandas as pd
import pytest

import jrates
from benchmarks import workloads
from tests import desk_market
from tests.support import ASOF, ATM_MATRIX, SOFR

USD_MATRIX = ATM_MATRIX.assign(index=SOFR, id="USD" + ATM_MATRIX["id"])
BOTH = pd.concat([ATM_MATRIX, USD_MATRIX, workloads.cap_vols(SOFR, ["5Y"], ["4%"])])


def two_currencies(**models):
    settings = desk_market.SETTINGS | {"models": models, "indices": {SOFR: {"cap_frequency": "3M"}}}
    return jrates.build_market(
        ASOF, desk_market.QUOTES, vols=BOTH, fixings=desk_market.FIXINGS, settings=settings
    )


@pytest.fixture(scope="session")
def still():
    """Euros and dollars, whose rates do not move."""
    return two_currencies(a=0.03, sigma=1e-7)


@pytest.fixture(scope="session")
def given():
    """Euros and dollars, in a model whose parameters are given."""
    return two_currencies(a=0.03, sigma=0.009)
