"""The dates of a swap's legs by Strata's rules, and the terms that give the same dates in jrates.

Strata rolls each leg on its own, and a row of `trades.csv` has one calendar, roll and stub for
both. So terms are not translated one by one: they are tried, and kept only if the dates agree.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jrates.arrays import Dates
from jrates.dates import Roll, Stub, Tenor, add_months, calendar, schedules, third_wednesday
from jrates.errors import InputError
from jrates.io.importers.draft import Cells
from jrates.io.importers.strata.files import one_of
from jrates.spelling import squash

_DAY, _WEEK = np.timedelta64(1, "D"), np.timedelta64(7, "D")
_STUBS = {
    "none": ("none", True),
    **{f"{size}initial": (size, True) for size in ("short", "long", "smart")},
    **{f"{size}final": (size, False) for size in ("short", "long", "smart")},
}
"""How long each stub is, and whether it comes first."""


class Adjustment(NamedTuple):
    """A rule for holidays, and the name of their calendar. By default no date moves."""

    roll: Roll = Roll.unadjusted
    calendar: str = "None"

    def of(self, dates: Dates) -> Dates:
        return calendar(self.calendar).adjust(dates, self.roll)

    def cells(self) -> Cells:
        """pandas would read a calendar of `None` as a blank, so its other name is written."""
        return {
            "calendar": "NoHolidays" if self.calendar == "None" else self.calendar,
            "roll": "" if self.roll is Roll.modified_following else str(self.roll),
        }


class Offset(NamedTuple):
    """A number of business days, and then an adjustment. With no calendar, every day counts."""

    days: int = 0
    calendar: str = "None"
    then: Adjustment = Adjustment()

    def of(self, dates: Dates) -> Dates:
        moved = calendar(self.calendar).add_business_days(dates, self.days) if self.days else dates
        return self.then.of(moved)


@dataclass(frozen=True)
class Leg:
    """The schedule of one leg, in Strata's terms. A `frequency` of None is a single period."""

    start: np.datetime64
    end: np.datetime64
    frequency: Tenor | None
    adjustment: Adjustment
    payment: Offset
    stub: str
    roll_convention: str

    @cached_property
    def dates(self) -> Dates:
        """The adjusted dates that begin and end its periods."""
        return np.unique(self.adjustment.of(self.unadjusted))

    @cached_property
    def unadjusted(self) -> Dates:
        """The same dates before adjustment. A smart stub of under a week joins its neighbour."""
        start, end = self._on_roll(self.start), self._on_roll(self.end)
        if end <= start:
            raise InputError(f"its end {end} is not after its start {start}")
        if self.frequency is None:
            return np.array([self.start, self.end])
        size, front = one_of(_STUBS, self.stub, "stub")
        if size == "none":  # The date with the later day of the month shows the day that rolls.
            front = _day(end) >= _day(start)
        anchor, far = (end, start) if front else (start, end)
        grid = self._grid(anchor, far)
        inner = grid[(grid > start) & (grid < end)]
        if len(inner) and far not in grid:
            if size == "none":
                raise InputError("its stub convention is None, but its dates leave a stub")
            if size == "long" or (size == "smart" and abs(inner[-1] - far) < _WEEK):
                inner = inner[:-1]
        return np.array([start, *np.sort(inner), end])

    @property
    def month_ends(self) -> bool:
        """Whether it rolls on the last day of each month, which `30U/360` depends on."""
        front = one_of(_STUBS, self.stub, "stub")[1]
        anchor = self.unadjusted[-1 if front else 0]
        wanted = squash(self.roll_convention) in ("eom", "day31")
        return bool(_day(anchor) == 31 or (wanted and _day(anchor + _DAY) == 1))

    def _grid(self, anchor: np.datetime64, far: np.datetime64) -> Dates:
        """The regular dates from `anchor`, to beyond `far`."""
        months, days = (self.frequency.months, self.frequency.days) if self.frequency else (0, 0)
        span = int((far - anchor) / _DAY)
        steps = np.sign(span) * np.arange(abs(span) // (28 * months or days) + 2)
        grid = add_months(anchor, steps * months) + steps * days * _DAY
        rolled = self._rolled(grid)
        if rolled[0] == anchor:
            return rolled
        if squash(self.roll_convention) == "eom":  # It applies only from a month's end.
            return grid
        raise InputError(f"{anchor} is not a date of the roll convention {self.roll_convention}")

    def _rolled(self, dates: Dates) -> Dates:
        """The day that the roll convention names in the month of each date."""
        word = squash(self.roll_convention)
        if word == "none" or self.frequency is None:
            return dates
        match = re.fullmatch(r"imm|eom|(?:day)?([1-9]|[12]\d|3[01])", word)
        if match is None or not self.frequency.months:
            raise InputError(f"the roll convention {self.roll_convention} is not supported")
        if word == "imm":
            return third_wednesday(dates)
        months = dates.astype("datetime64[M]")
        last = (months + np.timedelta64(1, "M")).astype("datetime64[D]") - _DAY
        return np.minimum(months.astype("datetime64[D]") + (int(match[1] or 31) - 1) * _DAY, last)

    def _on_roll(self, date: np.datetime64) -> np.datetime64:
        """A date that is its month's roll date, adjusted, stands for that roll date."""
        rolled = self._rolled(np.array([date]))
        return rolled[0] if rolled[0] == date or self.adjustment.of(rolled)[0] == date else date


class Dating(NamedTuple):
    """The terms of a row of `trades.csv` that settle its dates."""

    start: np.datetime64
    end: np.datetime64
    adjustment: Adjustment
    stub: Stub
    payment_lag: int
    rule: str
    """`end_of_month`, `imm` or nothing."""

    def cells(self) -> Cells:
        """Terms that are the default of every index are left blank."""
        return {
            "start": str(self.start),
            "end": str(self.end),
            **self.adjustment.cells(),
            "stub": "" if self.stub is Stub.short_front else str(self.stub),
        } | ({self.rule: "true"} if self.rule else {})

    def gives(self, leg: Leg) -> bool:
        """Whether jrates accrues and pays on the very days that Strata does."""
        days, monthly = calendar(self.adjustment.calendar), self.rule == "end_of_month"
        periods = schedules(
            self.start,
            self.end,
            leg.frequency,
            days,
            roll=self.adjustment.roll,
            stub=self.stub,
            end_of_month=monthly,
            imm=self.rule == "imm",
        )
        return np.array_equal(np.append(periods.start[:1], periods.end), leg.dates) and (
            np.array_equal(
                days.add_business_days(periods.end, self.payment_lag),
                leg.payment.of(leg.dates[1:]),
            )
        )


def shared_dating(legs: Sequence[Leg]) -> tuple[Dating, str]:
    """The terms that give every leg its dates, and in words how they fall short, if they do.

    Only legs that are adjusted alike on different calendars are approximated, on the joint one.

    Raises:
        InputError: naming the term that one row cannot hold.
    """
    if dating := _exact(legs):
        return dating, ""
    names = [leg.adjustment.calendar for leg in legs]
    if len(set(names)) > 1 and "None" not in names:
        joint = _joint(names)
        moved = [replace(leg, adjustment=leg.adjustment._replace(calendar=joint)) for leg in legs]
        if dating := _exact(moved):
            pairs = zip(legs, moved, strict=True)
            count = sum(len(np.setdiff1d(theirs.dates, ours.dates)) for theirs, ours in pairs)
            return dating, f"both legs are on {joint}, which moves {count} of their dates"
    raise InputError(_obstacle(legs))


def _exact(legs: Sequence[Leg]) -> Dating | None:
    return next((dating for dating in _candidates(legs) if all(map(dating.gives, legs))), None)


def _candidates(legs: Sequence[Leg]) -> Iterator[Dating]:
    """Those nearest to what the file says come first."""
    spans = [(leg.unadjusted[0], leg.unadjusted[-1]) for leg in legs]
    own = [leg.adjustment for leg in legs]
    adjustments = [
        *(Adjustment(roll, _joint([each.calendar for each in own])) for roll, _ in own),
        *own,
        *(leg.adjustment._replace(calendar=leg.payment.calendar) for leg in legs),
        *(leg.adjustment._replace(calendar=leg.payment.then.calendar) for leg in legs),
    ]
    size, front = one_of(_STUBS, legs[0].stub, "stub")
    stubs = sorted(
        Stub, key=lambda stub: (stub.is_front != front, stub.is_long != (size == "long"))
    )
    named = {"eom": "end_of_month", "day31": "end_of_month", "imm": "imm"}
    rules = [*(named.get(squash(leg.roll_convention), "") for leg in legs), ""]
    lag = legs[0].payment.days
    if lag >= 0:
        for (start, end), adjustment, rule, stub in itertools.product(
            dict.fromkeys(spans), dict.fromkeys(adjustments), dict.fromkeys(rules), stubs
        ):
            yield Dating(start, end, adjustment, stub, lag, rule)


def _obstacle(legs: Sequence[Leg]) -> str:
    first, second = legs
    for name, differs in {
        "start date": first.dates[0] != second.dates[0] and first.start != second.start,
        "end date": first.dates[-1] != second.dates[-1] and first.end != second.end,
        "date convention or date calendar": first.adjustment != second.adjustment,
        "payment offset": first.payment != second.payment,
        "stub convention": squash(first.stub) != squash(second.stub),
        "roll convention": squash(first.roll_convention) != squash(second.roll_convention),
    }.items():
        if differs:
            return f"its legs differ in {name}"
    if _exact([replace(leg, payment=Offset(0, "None", leg.adjustment)) for leg in legs]):
        return "its payment offset is not a number of business days on its date calendar"
    if all(_exact([leg]) for leg in legs):
        return f"its stub convention, {first.stub}, makes one leg's stub long and the other's short"
    return "its roll convention and stub convention give dates that jrates cannot roll"


def _joint(names: Sequence[str]) -> str:
    centres = [centre for name in names for centre in name.split("+") if centre != "None"]
    return "+".join(dict.fromkeys(centres)) or "None"


def _day(date: np.datetime64) -> int:
    return int(str(date)[-2:])
