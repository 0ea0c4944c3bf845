"""Files as users and vendors write them give the independent value, or a message with the cause."""

import pytest

import jrates
from tests.support import pv, shared

PASTED = {"quotes": {"curve": "SOFR", "instrument": "ois", "unit": "pct"}}


def values(case, book="trades.csv", settings=None):
    folder = shared("faults", *case.split("/"))
    market = folder / "market" if (folder / "market").exists() else folder.parent / "market"
    book = folder / book if (folder / book).exists() else folder.parent / "market" / book
    return pv(book, jrates.load_market(market, settings)).tolist()


@pytest.mark.parametrize(
    ("case", "options", "expected", "within"),
    [
        ("users/passes-sofr-stub-swap", {}, [456_604.90], 2),
        ("users/refused-curve-export", {"settings": PASTED}, [456_604.90], 2),
        ("users/refused-fr007-curve", {}, [695_060], 5),
        ("users/refused-futures-names", {}, [0], 0.01),
        ("users/refused-smile-grid", {}, [499_292.90], 1),
        ("users/silent-term-rate-not-compounded", {}, [124_856.44], 1),
        (
            "users/silent-discount-by-term",
            {"settings": {"quotes": {"tenors_from": "spot"}}},
            [456_604.90, 0, 0],
            100,
        ),
        ("files/bloomberg_fixings", {}, [-1_502_104], 1),
        ("files/buy_sell_ignored", {}, [-2_539_622, -5_124_505], 1),
        ("files/grid_transposed", {}, [-8_825], 1),
        ("files/merged_cells", {"book": "start.xlsx"}, [756_593], 1),
        ("files/serials_1904", {"book": "book.xlsx"}, [-4_017, 756_593], 1),
        ("files/start_header_missed", {}, [2_315_300], 1),
        ("files/xlsx_units_outside", {"book": "above.xlsx"}, [-1_502_104], 1),
        ("files/xlsx_units_outside", {"book": "format.xlsx"}, [-1_502_104], 1),
    ],
)
def test_values(case, options, expected, within):
    found = values(case, **options)
    for value in expected:
        assert pytest.approx(value, abs=within) in found


@pytest.mark.parametrize(
    ("case", "cause"),
    {
        "users/missing-stepped-swap": "a rate that steps",
        "users/refused-swaption-premium": "premium that is still to be paid",
        "users/silent-amortisation-scale": "100 times the notional",
        "users/silent-day-tenors": "counted in business days",
        "users/silent-discount-by-term": "tenors_from",
        "users/silent-futures-convexity": "-58.9 bp is implausible",
        "users/silent-month-end-dates": "month-end rule is off",
        "users/silent-own-index-fixed-leg": "need a fixed leg",
        "users/silent-swap-terms": "floor_rate.*\n.*gearing.*\n.*fee",
        "users/silent-swaption-terms": "american",
        "files/decimals_under_pct": "but it fixed at",
        "files/stale_asof": "fixings run to",
        "files/toml_names_unchecked": "UDS is not used",
        "files/zero_bid": "too far apart",
    }.items(),
)
def test_messages(case, cause):
    with pytest.raises((jrates.InputError, jrates.JratesWarning), match=cause):
        values(case)


@pytest.mark.parametrize("case", ["refused-treasury-32nds", "silent-treasury-month-end"])
def test_a_treasurys_yield(case):
    folder = shared("faults", "users", case)
    found = jrates.bond_analytics(folder / "trades.csv", jrates.load_market(folder / "market"))
    assert found["yield"].tolist() == pytest.approx([0.04415114] * len(found), abs=1e-8)


def test_a_formula_that_xlsxwriter_saved_as_zero():
    with pytest.raises(jrates.InputError, match="never calculated"):
        jrates.load_trades(shared("faults", "formats", "xlsx_uncalculated_zero", "trades.xlsx"))
