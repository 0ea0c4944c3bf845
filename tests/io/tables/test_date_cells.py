import datetime as dt

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jrates.io.tables.date_cells import NOT_A_DATE, orders_shown, parse_dates


def parsed(*texts):
    array = pa.array(texts)
    values, problems = parse_dates(array, lambda: orders_shown(array))
    return [problems.get(at, str(value)) for at, value in enumerate(values)]


@pytest.mark.parametrize(
    "spellings",
    [
        ["2024-06-10", "2024-6-10", "2024/06/10", "2024.06.10", "20240610", "20240610.0"],
        ["2024-06-10 00:00:00", "2024-06-10T23:30:00.5+02:00", "2024-06-10T00:00Z"],
        ["10-Jun-2024", "10-JUN-24", "10JUN2024", "10 June 2024", "10th June, 2024"],
        ["Jun 10, 2024", "Monday, June 10, 2024", "2024-Jun-10", "10.06.2024", "10.6.24"],
        ["45453", "45453.75", "2024\u201106\u201110"],
    ],
)
def test_spellings(spellings):
    assert parsed(*spellings) == ["2024-06-10"] * len(spellings)


def test_another_cell_settles_the_order():
    assert parsed("10/06/2024", "25/06/2024") == ["2024-06-10", "2024-06-25"]
    assert parsed("10/6/24 12:00 AM", "6/25/24") == ["2024-10-06", "2024-06-25"]
    assert parsed("10-06-2024", "25-06-2024") == ["2024-06-10", "2024-06-25"]


def test_an_unsettled_order_is_never_guessed():
    unsettled, same = parsed("10/06/2024", "06/06/2024")
    assert "ambiguous" in unsettled
    assert "ISO" in unsettled
    assert same == "2024-06-06"
    assert "both orders" in parsed("10/06/2024", "25/06/2024", "06/25/2024")[0]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("2023-02-29", "not a day"),
        ("2024-13-01", "not a day"),
        ("31/04/2024", "not a day"),
        ("00/01/2024", "not a day"),
        ("1900-12-31", "outside the years"),
        ("2200-01-01", "outside the years"),
        ("9999-12-31", "outside the years"),
        ("10-Jun-95", "1995 or 2095"),
    ],
)
def test_a_bad_date_spares_its_neighbours(text, problem):
    bad, *good = parsed(text, "1901-01-01", "2199-12-31", "")
    assert problem in bad
    assert good == ["1901-01-01", "2199-12-31", "NaT"]


@pytest.mark.parametrize("text", ["10Y", "1Y6M", "ON", "H25", "DEC24", "Jun-24", "10", "2024"])
def test_what_does_not_look_like_a_date(text):
    assert parsed(text) == [NOT_A_DATE]


@settings(derandomize=True, deadline=None, database=None)
@given(st.dates(dt.date(1901, 1, 1), dt.date(2199, 12, 31)))
def test_every_date_in_range(date):
    texts = [date.strftime(form) for form in ("%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%d %b %Y")]
    assert set(parsed(*texts)) == {date.isoformat()}


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(
    st.lists(st.sampled_from(["0", "6", "13", "31", "2024", "-", "/", ".", " ", "jun"])).map(
        "".join
    )
    | st.text()
)
def test_any_text_gives_a_date_or_a_problem(text):
    assert (parsed(text) == ["NaT"]) == (text == "")
