import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_array_equal

from jrates.dates import imm_date, next_imm_date, third_wednesday
from jrates.errors import InputError

DAYS = np.arange("2019-01-01", "2026-01-01", dtype="datetime64[D]")


def test_third_wednesdays_equal_quantlib(oracle):
    expected = [
        ql.Date.nthWeekday(3, ql.Wednesday, d.month(), d.year()) for d in oracle.theirs(DAYS)
    ]
    assert_array_equal(third_wednesday(DAYS), oracle.ours(expected))


@pytest.mark.parametrize("quarterly", [True, False])
def test_next_dates_equal_quantlib(oracle, quarterly):
    expected = [ql.IMM.nextDate(date, quarterly) for date in oracle.theirs(DAYS)]
    assert_array_equal(next_imm_date(DAYS, quarterly), oracle.ours(expected))


@pytest.mark.parametrize("code", ["F0", "H5", "K9", "Z4"])
def test_one_digit_codes_equal_quantlib(oracle, code):
    days = DAYS[-400:]
    expected = [ql.IMM.date(code, date) for date in oracle.theirs(days)]
    assert_array_equal([imm_date(code, asof) for asof in days], oracle.ours(expected))


@pytest.mark.parametrize(
    ("code", "asof", "expected"),
    [
        ("H25", None, "2025-03-19"),
        (" z2025 ", None, "2025-12-17"),
        ("H25", "2026-01-01", "2025-03-19"),
        ("Z99", "1998-06-01", "1999-12-15"),
        ("H01", "1998-06-01", "2001-03-21"),
    ],
)
def test_longer_codes(code, asof, expected):
    date = imm_date(code, asof)
    assert (type(date), str(date)) == (np.datetime64, expected)


@pytest.mark.parametrize(
    ("code", "message"),
    [("H5", "as-of"), ("A25", "not an IMM code"), ("H202", "not an IMM"), ("H2200", "outside")],
)
def test_bad_codes_are_refused(code, message):
    with pytest.raises(InputError, match=message):
        imm_date(code)


def test_no_dates():
    assert third_wednesday([]).shape == next_imm_date([]).shape == (0,)
