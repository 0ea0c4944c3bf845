"""Publishers' layouts, and the numbers of a history or of fixings that deserve a doubt."""

import warnings

import numpy as np
import pandas as pd
import pytest

import jrates
from jrates.desk.pnl.history import quote_moves
from jrates.errors import InputError, JratesWarning
from jrates.io.inputs.fixings import FixingsFile, read_fixings
from jrates.io.tables.options import reading
from jrates.products.booking.indices import IndexCatalogue
from tests.io.readers import fixings, history
from tests.support import shared

ESTR, VOLUME = "EST.B.EU000A2X2A25.WT", "EST.B.EU000A2X2A25.TT"
SERVICE = f"KEY,TIME_PERIOD,OBS_VALUE,UNIT\n{ESTR},2021-03-01,-0.1,PC\n{ESTR},2021-03-02,-0.12,PC\n"
DAYS = pd.bdate_range("2024-01-01", periods=40, name="date")


def test_the_ecbs_data_service(file):
    expected = {"EUR-ESTR": [["2021-03-01", "2021-03-02"], ["-0.001", "-0.0012"]]}
    assert fixings(file(SERVICE)) == expected
    assert fixings([FixingsFile(file(SERVICE), "EUR-ESTR")]) == expected
    both = file(f"{SERVICE}{VOLUME},2021-03-01,41000,EUR\n")
    with pytest.warns(JratesWarning, match=f"ignored the series {VOLUME}"):
        assert fixings(both) == expected
    assert history(both)[1:] == [[ESTR, VOLUME], ["-0.001", "41000", "-0.0012", "nan"]]
    with pytest.raises(InputError, match="level of a compounded index"):
        fixings(file(SERVICE.replace(ESTR, "EST.B.EU000A2QQF08.CI")))


@pytest.mark.parametrize("order", [None, "dmy"])
def test_the_new_york_fed_puts_the_month_first(file, order):
    path = file("Effective Date,Rate Type,Rate (%)\n02/06/2024,SOFR,5.3\n02/05/2024,SOFR,5.31")
    with reading(dates=order):
        assert fixings(path)["USD-SOFR"][0] == history(path)[0] == ["2024-02-05", "2024-02-06"]


def test_the_treasurys_dates_and_tenors(file, eur):
    path = file("Date,1.5 Month,30 Yr\n02/06/2024,4.1,4.5\n02/05/2024,4,4.5")
    moves = quote_moves(path, eur, unit="pct")
    assert (str(moves.index[0].date()), moves.max(axis=None)) == ("2024-02-06", pytest.approx(1e-3))


@pytest.mark.parametrize("ticker", ["SOFRRATE Index", "ESTRON Index"])
def test_a_ticker_is_not_the_level_of_an_index(file, ticker):
    path = file(f"date,{ticker}\n2024-02-05,3.9\n2024-02-06,4")
    assert jrates.load_history(path, "pct")[ticker].tolist() == [0.039, 0.04]


@pytest.mark.parametrize("level", ["SOFR Index", "SOFRINDX Index"])
def test_a_level_is_refused_even_if_it_passes_for_an_alias(file, level):
    class Lenient(IndexCatalogue):
        def name(self, spelling):
            return super().name("USD-SOFR" if spelling == level else spelling)

    with pytest.raises(InputError, match="level of a compounded index"):
        read_fixings(file(f"index,date,rate\n{level},2024-02-05,1.12%"), Lenient())


def curve(level=4.0):
    """In percent, with daily moves of a few basis points."""
    moves = np.random.default_rng(3).normal(0, 0.03, (len(DAYS), 2))
    return pd.DataFrame(level + moves.cumsum(axis=0), DAYS, ["2Y", "10Y"]).round(2)


@pytest.mark.parametrize(("unit", "size"), [("pct", 1), ("bp", 100), ("decimal", 0.01), (None, 1)])
@pytest.mark.parametrize(
    ("level", "rows", "factor", "doubt"),
    [
        (4.0, [7, 20], 0, "10Y drop to exactly 0 on 2024-01-10, 2024-01-29"),
        (-0.6, [39], 0, "10Y drop to exactly 0 on 2024-02-23"),
        (4.0, [7], 0.1, "10Y jump implausibly on 2024-01-10, 2024-01-11"),
        (4.0, range(30, 40), 0.01, "10Y jump implausibly on 2024-02-12,"),
    ],
    ids=["holidays", "negative", "slip", "two units"],
)
def test_zeros_and_jumps_are_doubted_in_any_unit(unit, size, level, rows, factor, doubt):
    levels = curve(level) * size
    levels.iloc[list(rows), 1] *= factor
    with pytest.warns(JratesWarning, match=f"{doubt}.* blank") as caught:
        jrates.load_history(levels, unit)
    assert len(caught) == 1


def test_every_use_of_a_history_doubts_once(eur):
    levels = curve() / 100
    levels.iloc[7] = 0
    for use in (jrates.pca, lambda levels: quote_moves(levels, eur)):
        with pytest.warns(JratesWarning, match="2Y, 10Y drop to exactly 0") as caught:
            use(levels)
        assert len(caught) == 1


@pytest.mark.parametrize(("unit", "size"), [("decimal", 1), ("pct", 0.01)])
def test_a_unit_that_the_market_belies(eur, unit, size):
    with pytest.warns(JratesWarning, match=f"in the unit {unit} .* check the unit"):
        quote_moves(curve() * size, eur, unit=unit)


def test_decimals_under_headers_in_percent(eur):
    with pytest.warns(JratesWarning, match="in the unit of its headers"):
        quote_moves((curve() / 100).add_suffix(" (%)"), eur)


def test_a_zero_is_doubted_only_far_from_the_other_fixings():
    def table(*rates):
        return pd.DataFrame({"index": "USD-SOFR", "date": DAYS[: len(rates)], "rate_pct": rates})

    with pytest.warns(JratesWarning, match="USD-SOFR is exactly 0 on 2024-01-03, far"):
        fixings(table(5.31, 5.32, 0, 5.3))
    fixings(table(0.03, 0.01, 0, 0.02))
    fixings(table(0.25, 0.25, 0, 0, -0.1, -0.1))


@pytest.mark.parametrize("unit", [None, "pct"])
@pytest.mark.parametrize(
    "name",
    [
        "curve_history/ust_par_yields_1990_2024",
        "curve_history/gbp_ois_spot_2016_2022",
        "fixings/euribor_1m",
        "fixings/sofr_fred",
        "fixings/estr_banque_de_france",
    ],
)
def test_real_histories_are_not_doubted(name, unit):
    with warnings.catch_warnings(record=True) as caught:
        jrates.load_history(shared("data", "public", f"{name}.csv"), unit)
    assert not caught
