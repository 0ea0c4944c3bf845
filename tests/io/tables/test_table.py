import contextlib
import datetime as dt
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from jrates.errors import InputError, JratesWarning
from jrates.io.tables.reader import read_table


@pytest.fixture
def read(tmp_path):
    def read(source, required=("id",)):
        if not isinstance(source, pd.DataFrame):
            data, source = source, tmp_path / "t.csv"
            source.write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_table(
            source,
            "trades",
            required=required,
            optional=["netting_set", "notional", "start", "end", "rate", "spread"],
            synonyms={"trade_id": "id", "maturity": "end"},
            label="id",
        )

    return read


def faults(table):
    return [(fault.row, fault.cause) for fault in table.faults.found]


def iso(dates):
    assert dates.dtype == "datetime64[D]"
    return dates.astype(str).tolist()


def years(text):
    if not text.endswith("Y"):
        raise InputError(f"{text!r} is not a tenor")
    return int(text[:-1])


@pytest.mark.parametrize("header", ["Netting Set", "nettingSet", " NETTING-SET\xa0", "NettingSet"])
def test_headers_are_normalised(read, header):
    assert read(f"TradeID,{header}\na,b\n").text("netting_set").tolist() == ["b"]


@pytest.mark.parametrize(
    ("header", "cell"),
    [("rate_pct", "3.25"), ("Rate (%)", "3.25"), ("rate in %", "3.25"), ("RateBps", "325")],
)
def test_a_headers_unit_applies_to_its_column(read, header, cell):
    values, bare, _ = read(f"id,{header}\na,{cell}\nb,10bp\n").rate("rate")
    assert values.tolist() == [0.0325, 0.001]
    assert not bare.any()


def test_number_takes_a_multiplier_from_the_header_but_not_percent(read):
    table = read("id,Notional (mm),rate_pct\na,2.5,96.125\n")
    assert (table.number("notional")[0], table.number("rate")[0]) == (2.5e6, 96.125)


def test_a_synonym_yields_to_the_columns_own_name(read):
    with pytest.warns(JratesWarning, match=r"row 2 \(a\): 'maturity' differs from 'end'"):
        table = read("maturity,id,end\nx,a,y\nz,b,\n10-Jun-30,c,2030-06-10\n")
    assert table.text("end").tolist() == ["y", "z", "2030-06-10"]


def test_known_names_that_differ_only_in_punctuation(read):
    table = read("ATM-50,ATM+50\n1,2\n", required=["ATM+50", "ATM-50"])
    assert (table.number("ATM-50")[0], table.number("ATM+50")[0]) == (1, 2)


def test_a_repeated_column_is_refused(read):
    with pytest.raises(InputError, match=r"t\.csv, row 1: column 'rate' is repeated"):
        read("id,rate,Rate (%),note,note\n")


def test_a_missing_column_is_one_fault_among_the_others(read):
    table = read("Title\nid,notionl,rate\na,1,x\nb,2,\n", required=["id", "notional"])
    assert np.isnan(table.number("notional", required=True)).all()
    table.rate("rate", required=True)
    table.dates("end", required=np.array([False, True]))
    table.dates("start", required=np.array([False, False]))
    assert faults(table) == [
        (2, "missing column 'notional'; did you mean 'notional' by 'notionl'?"),
        (4, "rate is empty"),
        (3, "rate 'x' is not a rate; write it like 0.0325, 3.25% or 325bp"),
        (2, "missing column 'end'; if one of notionl is that, give --column \"HEADER=end\""),
    ]


def test_a_misspelt_optional_column_is_warned_of(read):
    with pytest.warns(JratesWarning, match=r"'sprad_bp' \(did you mean 'spread'\?\), 'trader'\."):
        read("id,sprad_bp,unfilled,trader\na,5,,me\n")


def test_rows_are_numbered_as_in_a_spreadsheet(read):
    table = read('Book\n\nid,notional,,\n"a\nb",1\n,,,\n# a remark\n#7,x\n\xa0c \n')
    assert table.text("id").tolist() == ["a\nb", "#7", "c"]
    assert table.faults.rows.tolist() == [4, 7, 8]
    assert table.blank("notional").tolist() == [False, False, True]
    table.number("notional")
    with pytest.raises(InputError, match=r"t\.csv, row 7 \(#7\): notional 'x' is not a number"):
        table.faults.raise_if_any()


@pytest.mark.parametrize("header", ["id,notional", "id,notional,,"])
def test_a_row_wider_than_the_header(read, header):
    [(row, cause)] = faults(read(f"{header}\na,5,,\nb,1,000,000\n"))
    assert row == 3
    assert "more cells than the header's 2" in cause


def test_text_stays_text(read):
    ids = ["007", "NA", "null", "1e5", "'tis", "1.0"]
    assert read("\n".join(["id", *ids, "'=1+1"])).text("id").tolist() == [*ids, "=1+1"]


def test_coded_parses_each_distinct_text_once(read):
    seen = []
    table = read("id,end\na,5Y\nb,\nc,x\nd, 5Y\ne,x\n")
    codes, values = table.coded("end", lambda text: seen.append(text) or years(text))
    assert [values[code] for code in codes] == [5, None, None, 5, None]
    assert seen == ["5Y", "x"]
    assert faults(table) == [(4, "end: 'x' is not a tenor"), (6, "end: 'x' is not a tenor")]


def test_rates_words_and_rows(read):
    table = read("id,rate\na,Par\nb,0.03\nc,3%\nd,\ne,price\nf,\n")
    rows = np.arange(6) < 4
    values, bare, word = table.rate("rate", words=["par"], rows=rows, required=True)
    assert_array_equal(values, [np.nan, 0.03, 0.03, np.nan, np.nan, np.nan])
    assert (bare.nonzero()[0].tolist(), word.nonzero()[0].tolist()) == ([1], [0])
    assert faults(table) == [(5, "rate is empty")]


@pytest.mark.parametrize(
    ("text", "notional"),
    [
        ("id;notional\na;250.000\nb;1.000.000", 250_000),
        ("id;notional;rate\na;250.000;3,125%", 250_000),
        ("id;notional;rate\na;250.000;0.03", 250),
        ('id,notional\na,"(1,000)"', -1000),
        ('id,notional,rate\na,"1,500","0,03"', 1.5),
        ("id;notional\n1.5;250.000", np.nan),
        ('id,notional\na,"1,500"\nb,"1,5"\nc,2.5', np.nan),
    ],
)
def test_the_decimal_mark_is_settled_by_column_then_file(read, text, notional):
    table = read(text)
    assert_array_equal(table.number("notional")[0], notional)
    assert bool(faults(table)) == np.isnan(notional)


def test_one_date_column_settles_the_order_of_another(read):
    assert iso(read("id,start,end\na,03/04/2024,03/25/2030").dates("start")) == ["2024-03-04"]


def test_dates_or_tenors(read):
    table = read("id,end\na,2030-01-15\nb,10Y\nc,\nd,2030-02-30\ne,soon\n")
    dates, codes, tenors = table.dates_or("end", years)
    assert iso(dates) == ["2030-01-15", "NaT", "NaT", "NaT", "NaT"]
    assert [tenors[code] for code in codes] == [None, 10, None, None, None]
    assert [row for row, _ in faults(table)] == [5, 6]


@pytest.mark.parametrize("source", ["id,rate", pd.DataFrame(columns=["id", "rate"])])
def test_a_table_with_no_rows(read, source):
    table = read(source)
    assert len(table) == len(table.rate("rate", words=["par"]).values) == 0
    assert len(table.dates_or("end", years)[1]) == len(table.number("notional")) == 0
    assert faults(table) == []


def test_a_frame_is_read_exactly_and_left_alone(read):
    frame = pd.DataFrame(
        {"rate": [0.1 + 0.2, np.nan], "notional": [1.234, np.inf], "spread": ["0,5%", None]},
        index=pd.Index([7, 12345678901], name="id", dtype=float),
    )
    before, table = frame.copy(), read(frame)
    assert_array_equal(table.rate("rate").values, [0.1 + 0.2, np.nan])
    assert_array_equal(table.number("notional"), [1.234, np.nan])
    with pytest.raises(InputError, match=r"^trades, row 2 \(12345678901\): notional 'inf'"):
        table.faults.raise_if_any()
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        (pd.to_datetime(["2024-06-10 23:00", None]), ["2024-06-10", ""]),
        (pd.to_datetime(["2024-06-10", None]).tz_localize("Asia/Tokyo"), ["2024-06-10", ""]),
        ([dt.date(2024, 6, 10), None], ["2024-06-10", ""]),
        ([dt.date(2024, 6, 10), 45453], ["2024-06-10", "45453"]),
        ([pd.Timestamp("2024-06-10"), "10Y"], ["2024-06-10", "10Y"]),
        (pd.Categorical([" a", None]), ["a", ""]),
        (pd.array([1, None], "Int64"), ["1", ""]),
        (np.array([0.0325, np.nan], np.float32), ["0.0325", ""]),
        ([True, False], ["true", "false"]),
        ([0.1 + 0.2, "par"], ["0.30000000000000004", "par"]),
        ([Decimal("0.5"), pd.NA], ["0.5", ""]),
        ([None, None], ["", ""]),
        ([[1], 10**30], ["[1]", str(10**30)]),
        (pd.period_range("2024-06", periods=2, freq="M"), ["2024-06", "2024-07"]),
    ],
)
def test_typed_columns(read, values, texts):
    assert read(pd.DataFrame({"id": ["a", "b"], "end": values})).text("end").tolist() == texts


def test_a_source_of_another_type():
    with pytest.raises(InputError, match="trades must be a path or a DataFrame, not list"):
        read_table([], "trades", required=["id"])


PIECES = [b"id", b"rate", b"end", b"1", b"3/4/24", b"sep=", b"\xff", b"\xc2\xa0"]
PIECES += [bytes([byte]) for byte in b",,,;\t\n\n\r\"'#.% \0"]


@settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=300,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.sampled_from([b"", b"id,rate,end\n"]), st.lists(st.sampled_from(PIECES), max_size=25))
def test_any_file_gives_a_table_or_an_input_error(read, header, pieces):
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("ignore", JratesWarning)
        table = read(header + b"".join(pieces))
        columns = table.number("rate"), *table.rate("rate"), table.dates_or("end", str)[0]
        assert {len(column) for column in columns} == {len(table)}
