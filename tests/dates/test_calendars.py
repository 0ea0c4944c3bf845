import dataclasses
import pickle

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_array_equal

from jrates.dates import FIRST_DATE, LAST_DATE, Calendar, Roll, Tenor, calendar
from jrates.errors import InputError

TARGET = calendar("TARGET")
NAMES = ["TARGET+London", "US-SOFR", "Tokyo", "None"]


def iso(dates):
    return dates.astype(str).tolist()


@pytest.mark.parametrize("roll", Roll)
@pytest.mark.parametrize("name", NAMES)
def test_adjust_equals_quantlib(oracle, name, roll):
    dates = np.arange("2018-01-01", "2025-01-01", dtype="datetime64[D]")
    expected = [oracle.calendars[name].adjust(d, oracle.rolls[roll]) for d in oracle.theirs(dates)]
    assert_array_equal(calendar(name).adjust(dates, roll), oracle.ours(expected))


@pytest.mark.parametrize("name", NAMES)
def test_month_ends_equal_quantlib(oracle, awkward_dates, name):
    dates = awkward_dates(2000)
    expected = [oracle.calendars[name].isEndOfMonth(d) for d in oracle.theirs(dates)]
    assert_array_equal(calendar(name).is_month_end(dates), expected)


@pytest.mark.parametrize("name", NAMES)
def test_add_business_days_equals_quantlib(oracle, awkward_dates, name):
    dates, steps = awkward_dates(300), [-300, -2, -1, 0, 1, 2, 5, 300]
    found = calendar(name).add_business_days(dates, np.array(steps)[:, None])
    for row, n in zip(found, steps, strict=True):
        expected = [oracle.calendars[name].advance(d, n, ql.Days) for d in oracle.theirs(dates)]
        assert_array_equal(row, oracle.ours(expected))


@pytest.mark.parametrize("roll", Roll)
@pytest.mark.parametrize("tenor", ["0M", "2D", "1W", "1M", "6M", "18M", "30Y"])
def test_advance_equals_quantlib(oracle, awkward_dates, rng, tenor, roll):
    dates, month_end = awkward_dates(400), rng.random(400) < 0.7
    theirs = oracle.calendars["TARGET+London"]
    expected = [
        theirs.advance(date, ql.Period(tenor), oracle.rolls[roll], flag)
        for date, flag in zip(oracle.theirs(dates), month_end.tolist(), strict=True)
    ]
    found = calendar("TARGET+London").advance(dates, tenor, roll, month_end)
    assert_array_equal(found, oracle.ours(expected))


def test_spot_from_a_saturday():
    assert str(TARGET.add_business_days("2026-06-20", 2)) == "2026-06-23"


def test_the_month_end_rule_is_for_pure_month_tenors():
    assert str(TARGET.advance("2023-04-28", "1M", end_of_month=True)) == "2023-05-31"
    assert str(TARGET.advance("2023-04-28", Tenor(months=-1), end_of_month=True)) == "2023-03-31"
    assert str(TARGET.advance("2023-04-28", "1M1W", end_of_month=True)) == "2023-06-05"
    assert str(TARGET.advance("2023-04-28", "1M2D", end_of_month=True)) == "2023-05-30"


def test_spans_include_their_start_and_not_their_end():
    assert iso(TARGET.business_days("2023-04-06", "2023-04-12")) == ["2023-04-06", "2023-04-11"]
    assert iso(TARGET.holidays("2023-04-07", "2023-05-01")) == ["2023-04-07", "2023-04-10"]
    assert iso(TARGET.business_days("2023-04-12", "2023-04-06")) == []
    with pytest.raises(InputError, match="one date"):
        TARGET.holidays(["2023-01-01", "2023-02-01"], "2024-01-01")


def test_a_custom_calendar_amends_a_copy_of_its_base():
    amended = Calendar.custom(
        "ours", ["2023-04-06"], base=TARGET, business_days=["2023-04-08", "2023-04-10"]
    )
    span = "2023-04-06", "2023-04-11"
    assert iso(amended.business_days(*span)) == ["2023-04-08", "2023-04-10"]
    assert iso(TARGET.business_days(*span)) == ["2023-04-06"]


def test_a_custom_weekend_replaces_the_base_weekend_and_is_inherited():
    gulf = Calendar.custom("gulf", base=TARGET, weekend=("fri", "Saturday"))
    friday_and_sundays = ["2022-12-16", "2022-12-18", "2022-12-25"]
    for each in (gulf, Calendar.custom("heir", base=gulf)):
        assert each.is_business_day(friday_and_sundays).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("weekend", "message"),
    [
        (["Sundy"], "did you mean 'Sunday'"),
        (["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"], "no business day"),
    ],
)
def test_impossible_weekends_are_refused(weekend, message):
    with pytest.raises(InputError, match=message):
        Calendar.custom("ours", weekend=weekend)


def test_calendars_are_values():
    one, same, other = (Calendar.custom("x", d) for d in ("2024-06-10", "2024-06-10", "2024-06-11"))
    assert len({one, same, other, pickle.loads(pickle.dumps(one))}) == 2
    assert [str(c.adjust("2024-06-10")) for c in (one, other)] == ["2024-06-11", "2024-06-10"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        one.name = "y"


def test_the_edges_of_the_range():
    closed = Calendar.custom("closed", [FIRST_DATE, LAST_DATE])
    assert closed.adjust(FIRST_DATE, "MP") == FIRST_DATE + np.timedelta64(1, "D")
    assert closed.adjust(LAST_DATE, "MF") == LAST_DATE - np.timedelta64(1, "D")
    for step_outside in (
        lambda: closed.adjust(FIRST_DATE, "P"),
        lambda: closed.adjust(LAST_DATE, "F"),
        lambda: closed.add_business_days(FIRST_DATE + np.timedelta64(1, "D"), -1),
        lambda: closed.add_business_days(LAST_DATE, 0),
        lambda: closed.advance("2024-01-01", "200Y"),
        lambda: closed.advance(LAST_DATE - np.timedelta64(3, "D"), "1W"),
    ):
        with pytest.raises(InputError, match="outside the supported range"):
            step_outside()


def test_no_dates():
    assert TARGET.is_business_day([]).shape == TARGET.is_month_end([]).shape == (0,)
    assert TARGET.adjust([]).shape == TARGET.add_business_days([], 2).shape == (0,)
    assert TARGET.advance([], "3M", end_of_month=True).shape == (0,)
