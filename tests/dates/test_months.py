import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_array_equal

from jrates.dates import FIRST_DATE, LAST_DATE, add_months
from jrates.errors import InputError


def test_add_months_equals_quantlib(oracle, awkward_dates, rng):
    dates, months = awkward_dates(3000), rng.integers(-1000, 1500, 3000)
    moved = [
        date + ql.Period(n, ql.Months)
        for date, n in zip(oracle.theirs(dates), months.tolist(), strict=True)
    ]
    assert_array_equal(add_months(dates, months), oracle.ours(moved))
    assert_array_equal(add_months(dates, months, True), oracle.ours(map(ql.Date.endOfMonth, moved)))


def test_arguments_broadcast():
    moved = add_months("2024-01-30", [[1], [2]], end_of_month=[False, True])
    assert moved.astype(str).tolist() == [["2024-02-29"] * 2, ["2024-03-30", "2024-03-31"]]
    assert add_months([], []).shape == (0,)


def test_the_first_and_last_months_can_be_reached():
    assert add_months("1901-02-01", -1) == FIRST_DATE
    assert add_months("2199-10-31", 2) == LAST_DATE


@pytest.mark.parametrize(
    ("date", "months"),
    [(FIRST_DATE, -1), (LAST_DATE, 1), ("2024-01-01", 2**63 - 1), ("2024-01-01", np.inf)],
)
def test_leaving_the_range_is_refused(date, months):
    with pytest.raises(InputError, match="outside the supported range"):
        add_months(date, months)


@pytest.mark.parametrize("months", [1.5, np.nan, "3"])
def test_months_must_be_whole(months):
    with pytest.raises(InputError, match="whole number of months"):
        add_months("2024-01-01", months)
