"""The importers on the examples of ORE and Strata."""

import pytest

import jrates
from tests.published.markets import ORE
from tests.support import shared, trades

STRATA = "data", "public", "strata"


@pytest.mark.parametrize(
    ("name", "rate_quotes"),
    [("2016-02-05/market_20160205.txt", 413), ("2019-12-30/market.txt", 195)],
)
def test_every_line_of_ore_is_taken_or_listed(name, rate_quotes):
    path = shared(*ORE, name)
    lines = [line for line in path.read_text().splitlines() if line[:1].isdigit()]
    imported = jrates.import_ore(path, cap_vols="flat")
    assert len(imported.quotes) + len(imported.vols) + len(imported.skipped) == len(lines)
    assert len(imported.quotes) >= rate_quotes


def test_stratas_swap_report():
    data = shared(*STRATA, "example-marketdata")
    market = jrates.import_strata(
        curves=data / "curves/2009-07-31.csv",
        groups=data / "curves/groups.csv",
        fixings=data / "historical-fixings/usd-libor-3m.csv",
    ).market()
    swap = {"start": "2006-02-24", "end": "2011-02-24", "notional": 12e6, "rate": 0.05004}
    terms = {"fixed_frequency": "3M", "fixed_day_count": "ACT/360", "payment_lag": 2}
    book = trades(swap | terms, index="USD-LIBOR-3M", calendar="US-FederalReserve")
    found = jrates.price(book, market).loc[0, ["pv", "accrued"]]
    assert found.tolist() == pytest.approx([-802_895.65, -82_588.00], abs=0.005)
