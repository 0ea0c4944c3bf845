import pytest

import jrates
from benchmarks import workloads
from tests.report.reading import DESCRIPTION, IDS, smile_quotes
from tests.support import ASOF, trades


@pytest.fixture(scope="session")
def two_currencies():
    """A builder of one small market, whose vols are not yet calibrated."""
    tenors = ["1Y", "2Y", "5Y", "10Y"]
    quotes = workloads.quote_table(
        {index: [("ois", "", t) for t in tenors] for index in ("USD-SOFR", "GBP-SONIA")}
    )
    quotes.loc[0, "id"] = "<b>\"1Y\" & '$x$'</b>"

    def build(**settings):
        settings["description"] = DESCRIPTION
        return jrates.build_market(ASOF, quotes, vols=smile_quotes(), settings=settings)

    return build


@pytest.fixture(scope="session")
def market(two_currencies):
    return two_currencies()


@pytest.fixture(scope="session")
def book():
    rows = [
        {"id": name, "book": name, "index": ("USD-SOFR", "GBP-SONIA")[k % 2], "end": f"{k + 2}Y"}
        for k, name in enumerate(IDS)
    ]
    return trades(*rows)
