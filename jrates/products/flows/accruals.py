"""From a trade's start and end to the distinct accrual periods that are still to be paid."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Bools, Dates, Floats, Ints
from jrates.dates import LAST_DATE, DayCount, Periods, Tenor, schedules, year_fraction
from jrates.errors import Faults
from jrates.grouping import distinct
from jrates.limits import MOST_CASH_FLOWS, check_limit
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.date_or_tenor import DateOrTenor
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades

# Leaves room within the calendars for the last coupon's index period and payment lag.
_LAST_END = LAST_DATE - np.timedelta64(3 * 365, "D")


class TradeDates(NamedTuple):
    """When trades start and end, unadjusted, and whether the month-end rule holds."""

    start: Dates
    end: Dates
    end_of_month: Bools

    def take(self, rows: NDArray[Any]) -> TradeDates:
        return TradeDates(self.start[rows], self.end[rows], self.end_of_month[rows])


@dataclass(frozen=True)
class Accruals:
    """Accrual periods, on adjusted dates, with their payment dates."""

    start: Dates
    end: Dates
    payment: Dates
    day_count: DayCount
    day_count_dates: dict[str, Dates] = field(default_factory=dict)
    """What some day counts need beyond the two dates."""

    def fraction(self, until: np.datetime64 | Dates | None = None) -> Floats:
        """The year fraction of each period, or of its part before `until`."""
        end = self.end if until is None else np.clip(until, self.start, self.end)
        return year_fraction(self.day_count, self.start, end, **self.day_count_dates)

    def take(self, rows: Ints) -> Accruals:
        """Some of the periods, which may repeat."""
        extra = {name: dates[rows] for name, dates in self.day_count_dates.items()}
        return Accruals(self.start[rows], self.end[rows], self.payment[rows], self.day_count, extra)


class Schedules(NamedTuple):
    """Schedules without repeats: schedule `owner[k]` has the period `accruals[period[k]]`."""

    accruals: Accruals
    owner: Ints
    period: Ints
    of_trade: Ints
    size: int
    outstanding: Floats | None = None
    """The share of the notional in each period of each schedule, if it varies."""
    life: TradeDates | None = None
    """The unadjusted dates from which each schedule was rolled, if it was."""


def spot_dates(dates: Dates, index: Index, conventions: TradeConventions) -> Dates:
    """When a standard contract starts if it is traded on each date."""
    calendars = index.spot_calendars or (index.fixing_calendar,)
    lagged = np.max(
        [each.add_business_days(dates, conventions.spot_lag) for each in calendars], axis=0
    )
    return conventions.calendar.adjust(lagged, "following")


def within_calendars(when: DateOrTenor, origin: Dates, faults: Faults) -> DateOrTenor:
    """`when`, with the rows that reach too far faulted and emptied."""
    longest = (31 * when.months + when.days + 2 * when.business_days).astype("timedelta64[D]")
    late = np.where(np.isnat(when.date), origin + longest, when.date) > _LAST_END
    faults.add(late, f"runs beyond {_LAST_END}, the last date on which a trade may end")
    return when.blanked(late)


def trade_dates(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> TradeDates:
    """Turn each trade's `start` and `end` into dates. A blank end is the index's own tenor."""
    calendar, asof = conventions.calendar, np.array([reference.trade_date])
    spot = np.broadcast_to(spot_dates(asof, index, conventions), len(trades))

    def month_end_rule(when: DateOrTenor, origin: Dates) -> Bools:
        wanted = when.in_months & (conventions.end_of_month is not False)
        return wanted & calendar.is_month_end(origin)

    given = within_calendars(trades.start, spot, faults)
    start = given.after(spot, calendar, month_end_rule(given, spot))
    start = np.where(given.is_tenor, calendar.adjust(start, conventions.roll), start)
    lagged = given.has_lag | (given.blank & trades.end.has_lag)
    lag = np.where(given.has_lag, given.lag, trades.end.lag)[lagged]
    start[lagged] = calendar.add_business_days(calendar.adjust(asof, "following"), lag)

    given = within_calendars(trades.end, start, faults)
    end_of_month = month_end_rule(given, start)
    end = given.after(start, calendar, end_of_month)
    end[given.blank] = index.maturity(calendar.adjust(start[given.blank], conventions.roll))

    first = calendar.adjust(start, conventions.roll)
    last = calendar.adjust(end, conventions.roll)
    backward = end <= start
    faults.add(backward, lambda i: f"end {end[i]} is not after start {start[i]}")
    faults.add(
        ~backward & (last <= first),
        lambda i: f"start {start[i]} and end {end[i]} both roll to {last[i]}",
    )
    end = np.where(last <= first, index.maturity(first), end)  # lets the other checks go on
    return TradeDates(start, end, end_of_month | bool(conventions.end_of_month))


def unpaid_periods(
    life: TradeDates,
    frequency: Tenor | None,
    day_count: DayCount,
    conventions: TradeConventions,
    reference: ReferenceData,
    first_period: bool = True,
) -> Schedules:
    """Roll every distinct schedule, and keep each distinct period that is yet to be paid."""
    example, of_trade = distinct(*life)
    life = life.take(example)
    periods = rolled_periods(life, frequency, conventions)
    extra: dict[str, Dates] = {}
    if day_count is DayCount.ACT_ACT_ICMA:
        extra["reference_start"], extra["reference_end"] = periods.reference()
    elif day_count is DayCount.THIRTY_E_360_ISDA:
        extra["maturity"] = conventions.calendar.adjust(life.end, conventions.roll)[periods.owner]

    wanted = slice(None) if first_period else np.diff(periods.owner, prepend=-1) == 0
    owner, start, end = periods.owner[wanted], periods.start[wanted], periods.end[wanted]
    extra = {name: dates[wanted] for name, dates in extra.items()}

    example, member = distinct(start, end, *extra.values())
    payment = conventions.calendar.add_business_days(end[example], conventions.payment_lag)
    unpaid = payment >= reference.first_payment
    example, kept = example[unpaid], unpaid[member]
    extra = {name: dates[example] for name, dates in extra.items()}
    accruals = Accruals(start[example], end[example], payment[unpaid], day_count, extra)
    renumbered = np.cumsum(unpaid) - 1
    owner, member = owner[kept], renumbered[member[kept]]
    outstanding = (
        _outstanding(life, owner, start[kept], conventions) if conventions.amortisation else None
    )
    return Schedules(accruals, owner, member, of_trade, len(life.start), outstanding, life)


def rolled_periods(
    life: TradeDates, frequency: Tenor | None, conventions: TradeConventions
) -> Periods:
    """Every period of each schedule, paid or not."""
    if frequency is not None and (days := 30.4375 * frequency.months + frequency.days):
        count = int(np.ceil((life.end - life.start).astype(np.int64) / days).sum())
        check_limit(count, MOST_CASH_FLOWS, "cash flows", advice="split the book")
    rules: dict[str, Any] = {
        "roll": conventions.roll,
        "stub": conventions.stub,
        "imm": conventions.imm,
    }
    return schedules(
        *life[:2], frequency, conventions.calendar, end_of_month=life.end_of_month, **rules
    )


def _outstanding(
    life: TradeDates, owner: Ints, start: Dates, conventions: TradeConventions
) -> Floats:
    """The notional steps with the periods of the fixed leg."""

    def key(owner: Ints, dates: Dates) -> Ints:
        return owner.astype(np.int64) * 2**20 + dates.astype(np.int64)

    steps = rolled_periods(life, conventions.fixed_frequency, conventions)
    counts = np.bincount(steps.owner, minlength=len(life.start))
    passed = np.searchsorted(key(steps.owner, steps.start), key(owner, start), "right") - 1
    number = passed - (np.cumsum(counts) - counts)[owner]
    if conventions.amortisation == "linear":
        return 1 - number / counts[owner]
    values = np.array(str(conventions.amortisation).split(";"), float)
    return (
        values[np.minimum(number, len(values) - 1)] if values[1:].size else (1 + values) ** number
    )


def single_periods(
    start: Dates, end: Dates, payment: Dates, day_count: DayCount, reference: ReferenceData
) -> Schedules:
    """One period for each trade, on dates that are adjusted already."""
    example, of_trade = distinct(start, end, payment)
    owner = np.flatnonzero(payment[example] >= reference.first_payment)
    kept = example[owner]
    accruals = Accruals(start[kept], end[kept], payment[kept], day_count)
    return Schedules(accruals, owner, np.arange(len(owner)), of_trade, len(example))
