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
from jrates.products.booking.batch import Batch, Contract
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.date_or_tenor import DateOrTenor
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData

ROLL_SLACK = np.timedelta64(5, "D")
"""How far a date may move as it is rolled to a business day."""
# Leaves room within the calendars for the last coupon's index period and payment lag.
_LAST_END = LAST_DATE - np.timedelta64(3 * 365, "D")


class TradeDates(NamedTuple):
    """The unadjusted start and end of each trade, and whether the month-end rule holds for it."""

    start: Dates
    end: Dates
    end_of_month: Bools

    def take(self, rows: NDArray[Any]) -> TradeDates:
        """Return the dates of some of the trades."""
        return TradeDates(self.start[rows], self.end[rows], self.end_of_month[rows])

    def adjusted(self, conventions: TradeConventions) -> tuple[Dates, Dates]:
        """Return the starts and the ends, moved to business days."""
        return conventions.adjust(self.start), conventions.adjust(self.end)


@dataclass(frozen=True)
class Accruals:
    """Accrual periods, on adjusted dates, with their payment dates. Each array is `[n_periods]`."""

    start: Dates
    end: Dates
    payment: Dates
    day_count: DayCount
    day_count_dates: dict[str, Dates] = field(default_factory=dict)
    """What some day counts need beyond the two dates."""

    def fraction(self, until: np.datetime64 | Dates | None = None) -> Floats:
        """Return the year fraction of each period, or of its part before `until`."""
        end = self.end if until is None else np.clip(until, self.start, self.end)
        return year_fraction(self.day_count, self.start, end, **self.day_count_dates)

    def take(self, rows: Ints) -> Accruals:
        """Return some of the periods, which may repeat."""
        extra = {name: dates[rows] for name, dates in self.day_count_dates.items()}
        return Accruals(self.start[rows], self.end[rows], self.payment[rows], self.day_count, extra)


class Schedules(NamedTuple):
    """Distinct schedules over distinct periods, with an entry for each period of each schedule."""

    accruals: Accruals
    owner: Ints
    """The schedule of each entry, `[n_entries]`, ascending."""
    period: Ints
    """The position in `accruals` of each entry, `[n_entries]`."""
    of_trade: Ints
    """The schedule of each trade, `[n_trades]`."""
    size: int
    """The number of schedules, with those that have no entry left."""
    outstanding: Floats | None = None
    """The share of the notional in each entry, `[n_entries]`, if it varies."""
    trade_dates: TradeDates | None = None
    """The unadjusted dates from which each schedule was rolled, if it was."""

    def take_entries(self, entries: Ints | Bools) -> Schedules:
        """Return the schedules with some of their entries, over the same accruals."""
        outstanding = None if self.outstanding is None else self.outstanding[entries]
        return self._replace(
            owner=self.owner[entries], period=self.period[entries], outstanding=outstanding
        )


def spot_dates(dates: Dates, index: Index, conventions: TradeConventions) -> Dates:
    """Return when a standard contract starts if it is traded on each date."""
    calendars = index.spot_calendars or (index.fixing_calendar,)
    lagged = np.max(
        [each.add_business_days(dates, conventions.spot_lag) for each in calendars], axis=0
    )
    return conventions.calendar.adjust(lagged, "following")


def spot_date(traded: np.datetime64, contract: Contract) -> np.datetime64:
    """Return when the contract starts if it is traded on one date."""
    spot: np.datetime64 = spot_dates(np.array([traded]), contract.index, contract.conventions)[0]
    return spot


def within_calendars(when: DateOrTenor, origin: Dates, faults: Faults) -> DateOrTenor:
    """Return `when` with the rows that reach too far from `origin` emptied, and fault those."""
    longest = (31 * when.months + when.days + 2 * when.business_days).astype("timedelta64[D]")
    late = np.where(np.isnat(when.date), origin + longest, when.date) > _LAST_END
    faults.add(late, f"runs beyond {_LAST_END}, the last date on which a trade may end")
    return when.blanked(late)


def trade_dates(batch: Batch) -> TradeDates:
    """Return each trade's `start` and `end` as dates.

    A blank start is spot, and a blank end is the index's own tenor after the start.
    """
    trades, faults = batch.trades, batch.faults
    index, conventions = batch.contract.index, batch.contract.conventions
    calendar, asof = conventions.calendar, np.array([batch.contract.reference.trade_date])
    spot = np.broadcast_to(spot_dates(asof, index, conventions), len(trades))

    def month_end_rule(when: DateOrTenor, origin: Dates) -> Bools:
        wanted = when.in_months & (conventions.end_of_month is not False)
        return wanted & calendar.is_month_end(origin)

    given = within_calendars(trades.start, spot, faults)
    start = given.after(spot, calendar, month_end_rule(given, spot))
    start = np.where(given.is_tenor, conventions.adjust(start), start)
    lagged = given.has_lag | (given.blank & trades.end.has_lag)
    lag = np.where(given.has_lag, given.lag, trades.end.lag)[lagged]
    start[lagged] = calendar.add_business_days(calendar.adjust(asof, "following"), lag)

    given = within_calendars(trades.end, start, faults)
    end_of_month = month_end_rule(given, start)
    end = given.after(start, calendar, end_of_month)
    end[given.blank] = index.maturity(conventions.adjust(start[given.blank]))

    first, last = conventions.adjust(start), conventions.adjust(end)
    backward = end <= start
    faults.add(backward, lambda i: f"end {end[i]} is not after start {start[i]}")
    faults.add(
        ~backward & (last <= first),
        lambda i: f"start {start[i]} and end {end[i]} both roll to {last[i]}",
    )
    end = np.where(last <= first, index.maturity(first), end)  # lets the other checks go on
    return TradeDates(start, end, end_of_month | bool(conventions.end_of_month))


def fixed_periods(dates: TradeDates, contract: Contract) -> Schedules:
    """Return the periods of the contract's fixed leg that are yet to be paid."""
    conventions = contract.conventions
    return unpaid_periods(dates, conventions.fixed_frequency, conventions.fixed_day_count, contract)


def floating_periods(dates: TradeDates, contract: Contract) -> Schedules:
    """Return the periods of the contract's floating leg that are yet to be paid."""
    conventions = contract.conventions
    return unpaid_periods(dates, conventions.float_frequency, conventions.float_day_count, contract)


def unpaid_periods(
    dates: TradeDates,
    frequency: Tenor | None,
    day_count: DayCount,
    contract: Contract,
    *,
    first_period: bool = True,
) -> Schedules:
    """Return every distinct schedule, over the distinct periods that are yet to be paid.

    Args:
        frequency: the length of a period, or None for a single one.
        first_period: false to leave out each schedule's first period, as a spot cap does.
    """
    conventions = contract.conventions
    example, of_trade = distinct(*dates)
    dates = dates.take(example)
    periods = rolled_periods(dates, frequency, conventions)
    extra: dict[str, Dates] = {}
    if day_count is DayCount.ACT_ACT_ICMA:
        extra["reference_start"], extra["reference_end"] = periods.reference()
    elif day_count is DayCount.THIRTY_E_360_ISDA:
        extra["maturity"] = conventions.adjust(dates.end)[periods.owner]

    wanted = slice(None) if first_period else np.diff(periods.owner, prepend=-1) == 0
    owner, start, end = periods.owner[wanted], periods.start[wanted], periods.end[wanted]
    extra = {name: column[wanted] for name, column in extra.items()}

    example, period = distinct(start, end, *extra.values())
    payment = conventions.calendar.add_business_days(end[example], conventions.payment_lag)
    unpaid = payment >= contract.reference.first_payment
    example, unpaid_entry = example[unpaid], unpaid[period]
    extra = {name: column[example] for name, column in extra.items()}
    renumbered = np.cumsum(unpaid) - 1
    owner, outstanding = owner[unpaid_entry], None
    if conventions.amortisation:
        outstanding = _outstanding(dates, owner, start[unpaid_entry], conventions)
    return Schedules(
        accruals=Accruals(start[example], end[example], payment[unpaid], day_count, extra),
        owner=owner,
        period=renumbered[period[unpaid_entry]],
        of_trade=of_trade,
        size=len(dates.start),
        outstanding=outstanding,
        trade_dates=dates,
    )


def rolled_periods(
    dates: TradeDates, frequency: Tenor | None, conventions: TradeConventions
) -> Periods:
    """Return every period of each schedule, paid or not."""
    if frequency is not None and (days := 30.4375 * frequency.months + frequency.days):
        count = int(np.ceil((dates.end - dates.start).astype(np.int64) / days).sum())
        check_limit(count, MOST_CASH_FLOWS, "cash flows", advice="split the book")
    return schedules(
        dates.start,
        dates.end,
        frequency,
        conventions.calendar,
        end_of_month=dates.end_of_month,
        roll=conventions.roll,
        stub=conventions.stub,
        imm=conventions.imm,
    )


def period_key(owner: Ints, start: Dates) -> Ints:
    """Return an integer for each period that sorts by its schedule, and then by its start."""
    return owner.astype(np.int64) * 2**20 + start.astype(np.int64)


def _outstanding(
    dates: TradeDates, owner: Ints, start: Dates, conventions: TradeConventions
) -> Floats:
    """Return the share of the notional in each period, which steps with the fixed leg's periods."""
    steps = rolled_periods(dates, conventions.fixed_frequency, conventions)
    counts = np.bincount(steps.owner, minlength=len(dates.start))
    step_keys = period_key(steps.owner, steps.start)
    passed = np.searchsorted(step_keys, period_key(owner, start), "right") - 1
    number = passed - (np.cumsum(counts) - counts)[owner]
    if conventions.amortisation == "linear":
        return 1 - number / counts[owner]
    values = np.array(str(conventions.amortisation).split(";"), float)
    if len(values) > 1:
        return values[np.minimum(number, len(values) - 1)]
    return (1 + values) ** number


def single_periods(
    start: Dates, end: Dates, payment: Dates, day_count: DayCount, reference: ReferenceData
) -> Schedules:
    """Return one period for each trade, unless it has been paid. The dates are adjusted already."""
    example, of_trade = distinct(start, end, payment)
    owner = np.flatnonzero(payment[example] >= reference.first_payment)
    unpaid = example[owner]
    return Schedules(
        accruals=Accruals(start[unpaid], end[unpaid], payment[unpaid], day_count),
        owner=owner,
        period=np.arange(len(owner)),
        of_trade=of_trade,
        size=len(example),
    )
