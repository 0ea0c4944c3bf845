import contextlib
import math

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jrates.errors import InputError
from jrates.io.tables.numbers import AMOUNT, RATE, marks_shown, parse_numbers, parse_rate


def parsed(text, kind=AMOUNT, unit="", marks=""):
    values, _, problems = parse_numbers(pa.array([text]), kind, unit, lambda: set(marks))
    return problems.get(0, values[0])


@pytest.mark.parametrize(
    ("value", "spellings"),
    [
        (1e6, ["1000000", "1,000,000", "1'000'000", "1 000 000", "1\u202f000\u202f000"]),
        (1e6, ["1.000.000", "10,00,000", "1E+06", "+1e6", "$1,000,000.00", "1.000.000,00 €"]),
        (1e6, ["1m", "1MM", "1 million", "1000k", "0.001bn"]),
        (1000000.5, ["1.000.000,5", "1,000,000.5", "1 000 000,5"]),
        (-1500, ["\u22121500", "(1500)", "(1,500.00)", "1500-", "-1.5k", "(1.5)k", "-$1500"]),
        (0.125, [".125", "0.125", "0,125", "1,25E-01"]),
    ],
)
def test_spellings_of_an_amount(value, spellings):
    assert [parsed(text) for text in spellings] == [value] * len(spellings)


@pytest.mark.parametrize(
    "text", ["nan", "inf", "#N/A", "-", "1,00,0", "1 2", "1_000", "5%", "(-5)", "1.2.3", "0x10"]
)
def test_not_a_number(text):
    assert parsed(text) == "is not a number"


def test_overflow_is_a_problem():
    assert parsed("1e999") == "is too large"


@pytest.mark.parametrize(("text", "point", "comma"), [("1,250", 1250, 1.25), ("1.250", 1.25, 1250)])
def test_a_lone_mark_before_three_digits_needs_evidence(text, point, comma):
    assert parsed(text, marks=".") == point
    assert parsed(text, marks=",") == comma
    assert "ambiguous" in parsed(text, marks="")
    assert "ambiguous" in parsed(text, marks=".,")


def test_a_misplaced_separator_is_not_taken_for_a_decimal_comma():
    assert "decimal comma" in parsed("1000,000", marks=".")


@pytest.mark.parametrize(
    ("texts", "marks"),
    [
        (["1,000", "1.000", "12", "10.06.2024", "a.b", ""], ""),
        (["0.125"], "."),
        (["1,000,000"], "."),
        (["3.125%"], "."),
        (["3,125 %"], ","),
        (["(1.000.000)"], ","),
        (["1,5", "2.5bp"], ".,"),
    ],
)
def test_marks_shown(texts, marks):
    assert marks_shown(pa.array(texts)) == set(marks)


@pytest.mark.parametrize("text", ["3.275%", "3,275 %", "327.5bp", "327.5 BPS", "+3.275 pct"])
def test_a_unit_gives_the_very_same_float(text):
    assert parse_rate(text) == (0.03275, False)
    assert parsed(text, RATE, marks=",") == 0.03275


def test_bare_rates():
    assert parse_rate(" 0.0325 ") == (0.0325, True)
    assert parse_rate("4,125") == (4.125, True)


def test_only_basis_points_can_run_to_thousands():
    assert parsed("1,250bp", RATE, marks=".") == 0.125
    assert "ambiguous" in parsed("1,250bp", RATE)
    assert parsed("85,125bp", RATE) == 0.0085125


def test_a_cells_unit_overrides_the_headers():
    assert parsed("3.25", RATE, "pct") == parsed("325bp", RATE, "pct") == 0.0325
    assert parsed("2.5", AMOUNT, "mm") == parsed("2500k", AMOUNT, "mm") == 2.5e6


@pytest.mark.parametrize("text", ["", "par", "10m", "3%%"])
def test_parse_rate_quotes_what_it_refuses(text):
    with pytest.raises(InputError, match=f"'{text}' is not a rate"):
        parse_rate(text)


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.text("0123456789.,'-+e()%bpm ", max_size=10) | st.text(max_size=6))
def test_any_text_gives_a_finite_value_or_a_problem(text):
    with contextlib.suppress(InputError):
        assert math.isfinite(parse_rate(text)[0])
    for kind in (AMOUNT, RATE):
        result = parsed(text, kind)
        assert not text or isinstance(result, str) or math.isfinite(result)


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_floats_are_read_exactly(value):
    assert parsed(repr(value), marks=".") == parse_rate(repr(value))[0] == value
