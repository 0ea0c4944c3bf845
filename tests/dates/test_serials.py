import datetime

import numpy as np
import pytest

from jrates.dates import FIRST_DATE, LAST_DATE, as_dates
from jrates.errors import InputError

DAY = np.datetime64("2024-02-29")
SPELLINGS = [
    "2024-02-29",
    " 2024-02-29 ",
    datetime.date(2024, 2, 29),
    datetime.datetime(2024, 2, 29, 23, 59),
    datetime.datetime(2024, 2, 29, 23, tzinfo=datetime.timezone(datetime.timedelta(hours=-5))),
    DAY,
    np.datetime64("2024-02-29T17:30", "ns"),
]


@pytest.mark.parametrize("value", SPELLINGS, ids=repr)
def test_a_date_is_read_alone_or_nested(value):
    for given, shape in [(value, ()), ([value], (1,)), ([[value], [value]], (2, 1))]:
        dates = as_dates(given)
        assert (dates.dtype, dates.shape) == ("datetime64[D]", shape)
        assert (dates == DAY).all()


def test_a_list_may_mix_spellings():
    assert as_dates(SPELLINGS).tolist() == [DAY.item()] * len(SPELLINGS)


@pytest.mark.parametrize("empty", [[], (), np.array([], str), np.array([], object)])
def test_no_dates(empty):
    assert (as_dates(empty).dtype, as_dates(empty).shape) == ("datetime64[D]", (0,))


def test_the_range_includes_its_ends():
    assert list(as_dates(["1901-01-01", "2199-12-31"])) == [FIRST_DATE, LAST_DATE]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("1900-12-31", "1900-12-31 is outside"),
        (["2024-01-01", "2200-01-01"], "2200-01-01 is outside"),
        (np.datetime64("NaT", "D"), "missing"),
        (np.array(["2024-01-01", "NaT"], "datetime64[ns]"), "missing"),
        ("2023-02-29", "2023-02-29"),
        ("2024-06", "'2024-06' is not a date"),
        ("10/06/2024", "YYYY-MM-DD"),
        ("today", "not a date"),
        ("", "not a date"),
        (45000, "'45000' is not a date"),
        ([None], "not a date"),
        (float("nan"), "not a date"),
    ],
)
def test_what_is_not_a_date_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        as_dates(value)
