import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose, assert_array_equal

from jrates.dates import (
    FIRST_DATE,
    LAST_DATE,
    Calendar,
    Roll,
    Stub,
    Tenor,
    add_months,
    calendar,
    next_imm_date,
    schedules,
    third_wednesday,
    year_fraction,
)
from jrates.errors import InputError

TARGET = calendar("TARGET")
ICMA = ql.ActualActual(ql.ActualActual.ISMA)


def by_schedule(periods, values):
    return np.split(values, np.flatnonzero(np.diff(periods.owner)) + 1)


def boundaries(periods):
    """Each schedule's dates, having checked that its periods leave no gap."""
    starts = by_schedule(periods, periods.start)
    ends = by_schedule(periods, periods.end)
    assert all((s[1:] == e[:-1]).all() for s, e in zip(starts, ends, strict=True))
    return [np.append(s[0], e) for s, e in zip(starts, ends, strict=True)]


def dates_of(start, end, frequency, days=TARGET, **terms):
    (dates,) = boundaries(schedules(start, end, frequency, days, **terms))
    return " ".join(map(str, dates))


def icma_fractions(periods):
    opens, closes = periods.reference()
    return year_fraction(
        "ACT/ACT ICMA", periods.start, periods.end, reference_start=opens, reference_end=closes
    )


def month_number(date):
    return 12 * date.year() + date.month()


def their_schedule(start, end, frequency, days, roll, stub, end_of_month):
    """QuantLib's schedule, with our test of whether there is a stub and with long stubs merged."""
    tenor, months = ql.Period(frequency), Tenor.parse(frequency).months
    rule = ql.DateGeneration.Backward if stub.is_front else ql.DateGeneration.Forward
    schedule = ql.Schedule(start, end, tenor, days, roll, roll, rule, end_of_month)
    dates, regular = list(schedule), list(schedule.isRegular())
    anchor, sign, edge = (end, -1, 0) if stub.is_front else (start, 1, -1)

    # QuantLib can call a period irregular although the next roll date adjusts onto its edge.
    month_end = bool(months) and end_of_month and days.isEndOfMonth(anchor)
    reach = ql.Period(sign * len(regular) * tenor.length(), tenor.units())
    next_roll = ql.NullCalendar().advance(anchor, reach, ql.Unadjusted, month_end)
    same_month = month_end and month_number(next_roll) == month_number(dates[edge])
    is_month_end = ql.Date.isEndOfMonth if roll == ql.Unadjusted else days.isEndOfMonth
    on_month_end = same_month and is_month_end(dates[edge])
    regular[edge] = on_month_end or days.adjust(next_roll, roll) == dates[edge]

    already_long = same_month and stub.is_front
    if stub.is_long and not regular[edge] and not already_long and len(dates) > 2:
        inner = 1 if stub.is_front else -2
        del dates[inner], regular[inner]
    return ql.Schedule(dates, days, roll, roll, tenor, rule, schedule.endOfMonth(), regular)


@pytest.mark.parametrize("stub", Stub)
@pytest.mark.parametrize("roll", Roll)
@pytest.mark.parametrize(
    ("frequency", "name", "most_periods"),
    [
        ("1W", "Tokyo", 12),
        ("1M", "TARGET+London", 6),
        ("3M", "US-SOFR", 8),
        ("6M", "Stockholm", 6),
        ("1Y", "TARGET", 60),
    ],
)
def test_dates_and_icma_fractions_equal_quantlib(
    oracle, awkward_dates, rng, frequency, name, most_periods, roll, stub
):
    n, tenor = 100, Tenor.parse(frequency)
    start, whole = awkward_dates(n), rng.integers(2, most_periods + 1, n)
    odd_days = rng.choice([0, 0, 1, 1, 15], n) * rng.integers(-3, 4, n)
    end = add_months(start, whole * tenor.months) + whole * tenor.days + odd_days
    end = np.maximum(end, start + np.timedelta64(12, "D"))
    end_of_month = (rng.random(n) < 0.6) & (roll is not Roll.following)  # pinned below

    periods = schedules(
        start, end, frequency, calendar(name), roll=roll, stub=stub, end_of_month=end_of_month
    )
    ours = boundaries(periods), by_schedule(periods, icma_fractions(periods))
    spans = oracle.theirs(start), oracle.theirs(end), end_of_month.tolist()
    for dates, fractions, first, last, flag in zip(*ours, *spans, strict=True):
        theirs = their_schedule(
            first, last, frequency, oracle.calendars[name], oracle.rolls[roll], stub, flag
        )
        case = f"{first.ISO()} to {last.ISO()}, end_of_month={flag}"
        assert dates.tolist() == oracle.ours(theirs.dates()).tolist(), case
        coupons = [coupon.amount() for coupon in ql.FixedRateLeg(theirs, ICMA, [1.0], [1.0])]
        assert np.abs(fractions - coupons).max() < 1e-15, case


@pytest.mark.parametrize("stub", Stub)
@pytest.mark.parametrize(("frequency", "months"), [("1M", 1), ("3M", 3)])
def test_imm_schedules_equal_quantlib(oracle, awkward_dates, rng, frequency, months, stub):
    start = next_imm_date(awkward_dates(30))
    end = third_wednesday(add_months(start, months * rng.integers(1, 40, 30)))
    periods = schedules(start, end, frequency, calendar("US-SOFR"), stub=stub, imm=True)
    terms = ql.Period(frequency), oracle.calendars["US-SOFR"], *[ql.ModifiedFollowing] * 2
    for dates, *span in zip(boundaries(periods), *map(oracle.theirs, (start, end)), strict=True):
        theirs = ql.Schedule(*span, *terms, ql.DateGeneration.ThirdWednesday, False)
        assert_array_equal(dates, oracle.ours(theirs.dates()))


def test_imm_dates_roll_from_the_anchors_month_and_override_month_ends():
    span = "2024-01-10", "2024-09-30", "3M"
    front, back = (dates_of(*span, stub=s, imm=True, end_of_month=True) for s in ("front", "back"))
    assert front == "2024-01-10 2024-03-20 2024-06-19 2024-09-30"
    assert back == "2024-01-10 2024-04-17 2024-07-17 2024-09-30"


@pytest.mark.parametrize(
    ("stub", "inner"),
    [
        ("short_front", "2024-03-16 2024-09-16"),
        ("LongInitial", "2024-09-16"),
        ("short back", "2024-07-10 2025-01-10"),
        ("long-back", "2024-07-10"),
    ],
)
def test_stubs(stub, inner):
    dates = dates_of("2024-01-10", "2025-03-16", "6M", roll="none", stub=stub)
    assert dates == f"2024-01-10 {inner} 2025-03-16"


@pytest.mark.parametrize(("end_of_month", "middle"), [(True, "2023-08-31"), (False, "2023-08-30")])
def test_the_month_end_rule(end_of_month, middle):
    dates = dates_of("2023-05-31", "2023-11-30", "3M", end_of_month=end_of_month)
    assert dates == f"2023-05-31 {middle} 2023-11-30"


@pytest.mark.parametrize("stub", Stub)
def test_month_ends_on_different_days_leave_no_stub(stub):
    terms = {"stub": stub, "end_of_month": True}
    assert dates_of("2023-04-28", "2024-04-30", "1Y", **terms) == "2023-04-28 2024-04-30"
    assert dates_of("2023-04-28", "2025-04-30", "1Y", **terms) == "2023-04-28 2024-04-30 2025-04-30"


def test_a_stub_that_adjusts_to_nothing_is_dropped():
    assert dates_of("2023-04-28", "2024-04-30", "1Y") == "2023-04-28 2024-04-30"


def test_a_whole_year_to_a_month_end_has_no_stub():
    assert dates_of("2021-04-29", "2022-04-29", "1Y", end_of_month=True) == "2021-04-29 2022-04-29"


@pytest.mark.parametrize("stub", Stub)
def test_inner_month_ends_stay_in_their_month_when_rolling_following(stub):
    """QuantLib takes them into the next month, here to 2023-10-02 and 2024-01-02."""
    dates = dates_of("2023-06-30", "2024-03-31", "3M", roll="F", stub=stub, end_of_month=True)
    assert dates == "2023-06-30 2023-09-29 2023-12-29 2024-04-02"


def test_a_period_is_regular_if_its_adjusted_dates_are():
    """QuantLib sees a stub from Saturday the 31st, not the 30th, and accrues 364/365 of a year."""
    assert icma_fractions(schedules("2041-08-31", "2042-08-30", "1Y", TARGET)).tolist() == [1.0]


def test_inner_dates_that_meet_are_merged():
    closed = Calendar.custom("closed", np.arange("2024-01-08", "2024-01-24", dtype="M8[D]"))
    dates = dates_of("2024-01-01", "2024-02-05", "1W", closed)
    assert dates == "2024-01-01 2024-01-24 2024-01-29 2024-02-05"


@pytest.mark.parametrize("frequency", [None, "1W", "3M"])
def test_a_span_that_adjusts_to_nothing_has_no_period(frequency):
    saturday, sunday, friday = "2024-06-08", "2024-06-09", "2024-06-14"
    periods = schedules(saturday, [sunday, friday, sunday], frequency, TARGET)
    assert (len(periods), periods.owner.tolist()) == (1, [1])
    assert (str(periods.start[0]), str(periods.end[0])) == ("2024-06-10", friday)
    assert len(schedules(saturday, sunday, frequency, TARGET)) == 0


def test_a_single_period_is_measured_against_years():
    periods = schedules("2024-01-15", ["2024-03-01", "2026-03-02"], None, TARGET)
    assert_allclose(icma_fractions(periods), [46 / 366, 2 + 47 / 366], rtol=1e-15)


@pytest.mark.parametrize("frequency", [None, "1W", "3M"])
def test_no_schedules(frequency):
    periods = schedules([], [], frequency, TARGET, end_of_month=True)
    assert (len(periods), periods.end.dtype) == (0, "datetime64[D]")
    assert icma_fractions(periods).shape == (0,)


@pytest.mark.parametrize("stub", ["short_front", "short_back"])
@pytest.mark.parametrize(("frequency", "count"), [("1Y", 299), ("1W", 15601)])
def test_a_schedule_can_span_the_whole_range(frequency, count, stub):
    periods = schedules(FIRST_DATE, LAST_DATE, frequency, calendar("None"), stub=stub)
    assert (len(periods), periods.start[0], periods.end[-1]) == (count, FIRST_DATE, LAST_DATE)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"end": ["2025-01-10", "2024-01-10"]}, "2024-01-10 to 2024-01-10"),
        ({"end": ["2025-01-10"] * 3, "end_of_month": [True, False]}, "one length"),
        ({"end": "2200-01-10"}, "outside the supported range"),
        ({"frequency": "2D"}, "months or weeks, not 2D"),
        ({"frequency": "0M"}, "months or weeks"),
        ({"frequency": "1M1W"}, "months or weeks"),
        ({"frequency": Tenor(months=-3)}, "months or weeks"),
        ({"frequency": "1W", "imm": True}, "IMM"),
        ({"stub": "middle"}, "unknown stub"),
    ],
)
def test_bad_terms_are_refused(changes, message):
    terms = {"start": "2024-01-10", "end": "2025-01-10", "frequency": "3M", "calendar": TARGET}
    with pytest.raises(InputError, match=message):
        schedules(**terms | changes)
