"""From a swap of Strata's, given by a convention or leg by leg, to the cells of a trade.

Each of Strata's cells is removed as it is read, and a blank one takes Strata's default.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jrates.dates import DayCount, Roll, Tenor, add_months
from jrates.errors import InputError
from jrates.io.importers.draft import Cells, Draft, after
from jrates.io.importers.strata.conventions import (
    fixed_day_count,
    fixed_float,
    floating_index,
    is_averaged,
)
from jrates.io.importers.strata.files import (
    one_of,
    parse_calendar,
    parse_date,
    parse_day_count,
    parse_days,
    parse_percent,
    parse_roll,
    period,
    take,
)
from jrates.io.importers.strata.schedules import Adjustment, Leg, Offset, shared_dating
from jrates.io.tables.numbers import parse_amount
from jrates.products.booking.conventions import parse_frequency
from jrates.products.booking.indices import Index
from jrates.products.flows.accruals import spot_dates
from jrates.spelling import squash

SIDES = {"buy": "pay", "b": "pay", "sell": "receive", "s": "receive"}
_DIRECTIONS = dict.fromkeys(("pay", "p"), "pay") | dict.fromkeys(("receive", "rec", "r"), "receive")
_COMPOUNDING = {
    "none": "",
    "straight": "straight",
    "flat": "flat",
    "spreadexclusive": "spread_exclusive",
}
_ON_EVERY_LEG = ("start date", "end date", "currency", "notional", "stub convention")
"""The only columns that Strata reads for a leg without its `Leg 1` or `Leg 2`."""


class Swap(NamedTuple):
    """A swap's cells, its adjusted start, and how it falls short of Strata's, if it does."""

    cells: Cells
    start: np.datetime64
    shortfall: str


def read_swap(cells: Cells, draft: Draft) -> Swap:
    """Read a swap, or the swap under a swaption."""
    return (_by_convention if "convention" in cells else _by_legs)(cells, draft)


def take_adjustment(cells: Cells, name: str, draft: Draft) -> Adjustment | None:
    """Read `name convention` and `name calendar`. Strata follows neither without the calendar."""
    roll = parse_roll(cells.get(f"{name} convention", "MF"))
    given = cells.pop(f"{name} convention", "")
    if f"{name} calendar" in cells:
        return Adjustment(roll, parse_calendar(cells.pop(f"{name} calendar")))
    if given:
        draft.assume(f"As in Strata, a {name} convention with no {name} calendar has no effect.")
    return None


def take_spot(cells: Cells, index: Index, spot_lag: int) -> np.datetime64:
    """The spot date of the trade date."""
    traded = np.array([parse_date(take(cells, "trade date"))])
    return spot_dates(traded, index, replace(index.conventions, spot_lag=spot_lag))[0]


def check_currency(currency: str | None, index: Index) -> None:
    """Refuse a trade that pays in another currency than its index's."""
    if currency and currency.upper() != index.currency:
        raise InputError(f"its currency, {currency}, is not that of {index.name}")


def _by_convention(cells: Cells, draft: Draft) -> Swap:
    convention = fixed_float(cells.pop("convention"), draft)
    index = convention.index
    check_currency(cells.pop("currency", None), index)
    if "start date" in cells:
        start = parse_date(cells.pop("start date"))
    else:
        spot = take_spot(cells, index, convention.spot_lag)
        start = after(spot, period(cells.pop("period to start", "")))
    if "end date" in cells:
        end = parse_date(cells.pop("end date"))
    else:
        end = after(start, period(take(cells, "tenor")))

    fixes = index.fixing_calendar.name
    pays = "London+US-FederalReserve" if index.name.startswith("USD-LIBOR") else fixes
    told = take_adjustment(cells, "date", draft)
    rules = cells.pop("stub convention", "SmartInitial"), cells.pop("roll convention", "None")
    payment = Offset(convention.payment_lag, fixes)
    fixed, floating = (
        Leg(
            start, end, frequency, told or Adjustment(Roll.modified_following, own), payment, *rules
        )
        for frequency, own in (
            (convention.fixed_frequency, pays),
            (convention.float_frequency, fixes),
        )
    )
    trade = {
        "direction": one_of(SIDES, take(cells, "buy sell"), "side"),
        "notional": _notional(take(cells, "notional"), draft),
        "rate": parse_percent(take(cells, "fixed rate")),
    }
    counts = parse_day_count(convention.fixed_day_count, fixed.month_ends), index.day_count
    return _swap(trade, index, (fixed, floating), counts)


def _by_legs(cells: Cells, draft: Draft) -> Swap:
    fixed, floating = ("leg 1", "leg 2") if "leg 1 fixed rate" in cells else ("leg 2", "leg 1")
    if f"{fixed} fixed rate" not in cells or f"{floating} index" not in cells:
        raise InputError("it is not a fixed rate against one index")
    for name in _ON_EVERY_LEG:
        if common := cells.pop(name, ""):
            for leg in (fixed, floating):
                cells.setdefault(f"{leg} {name}", common)
    for name in ("date convention", "date calendar", "roll convention", "day count"):
        if cells.pop(name, ""):
            draft.assume(f"As in Strata, a swap that is given by legs has only each leg's {name}.")

    def both(name: str) -> list[str]:
        return [take(cells, f"{leg} {name}") for leg in (fixed, floating)]

    accruals = [_frequency(text) for text in both("frequency")]
    name = cells.pop(f"{floating} index")
    index = floating_index(name, draft, accruals[1])
    directions = [one_of(_DIRECTIONS, side, "direction") for side in both("direction")]
    if directions[0] == directions[1]:
        raise InputError("its legs have the same direction")
    if len(notionals := {_notional(text, draft) for text in both("notional")}) > 1:
        raise InputError("its legs differ in notional")
    trade = {
        "direction": directions[0],
        "notional": notionals.pop(),
        "rate": parse_percent(cells.pop(f"{fixed} fixed rate")),
    }
    if (spread := parse_percent(cells.pop(f"{floating} spread", "0"))) != "0%":
        trade["spread"] = spread

    legs, counts = [], []
    for leg, accrual in zip((fixed, floating), accruals, strict=True):
        check_currency(cells.pop(f"{leg} currency", None), index)
        legs.append(_leg(cells, leg, accrual, draft))
        method = one_of(_COMPOUNDING, cells.pop(f"{leg} compounding method", "none"), "compounding")
        if leg == floating and not index.overnight:
            trade["compounding"] = _compounding(legs[-1], accrual, method, index)
        elif legs[-1].frequency != accrual:
            raise InputError(f"its {leg} payment frequency is not its {leg} frequency")
        usual = fixed_day_count(index) if leg == fixed else index.day_count
        counts.append(parse_day_count(cells.pop(f"{leg} day count", usual), legs[-1].month_ends))
    if index.overnight:
        trade |= _overnight_terms(cells, floating, averaged=is_averaged(name))
    else:
        trade |= _fixing_terms(cells, floating, legs[1], index, draft)
    return _swap(trade, index, (legs[0], legs[1]), (counts[0], counts[1]))


def _swap(
    trade: Cells, index: Index, legs: tuple[Leg, Leg], counts: tuple[DayCount, DayCount]
) -> Swap:
    """Add the dates, and those terms that are not the index's own."""
    dating, shortfall = shared_dating(legs)
    terms = {
        "fixed_frequency": legs[0].frequency,
        "float_frequency": legs[1].frequency,
        "fixed_day_count": counts[0],
        "float_day_count": counts[1],
        "payment_lag": dating.payment_lag,
    }
    own = {
        name: "once" if value is None else str(value)
        for name, value in terms.items()
        if value != getattr(index.conventions, name)
    }
    cells = {"type": "swap", "index": index.name} | trade | dating.cells() | own
    return Swap(cells, legs[0].dates[0], shortfall)


def _leg(cells: Cells, leg: str, accrual: Tenor | None, draft: Draft) -> Leg:
    """The schedule of a leg's payments."""
    paid = cells.pop(f"{leg} payment frequency", "")
    if (adjustment := take_adjustment(cells, f"{leg} date", draft)) is None:
        draft.assume("As in Strata, a leg with no date calendar is not adjusted for holidays.")
    return Leg(
        parse_date(take(cells, f"{leg} start date")),
        parse_date(take(cells, f"{leg} end date")),
        _frequency(paid) if paid else accrual,
        adjustment if adjustment and adjustment.roll is not Roll.unadjusted else Adjustment(),
        _take_offset(cells, f"{leg} payment offset", draft) or Offset(),
        cells.pop(f"{leg} stub convention", "SmartInitial"),
        cells.pop(f"{leg} roll convention", "None"),
    )


def _take_offset(cells: Cells, name: str, draft: Draft) -> Offset | None:
    if f"{name} days" not in cells:
        return None
    return Offset(
        parse_days(cells.pop(f"{name} days")),
        parse_calendar(cells.pop(f"{name} calendar", "NoHolidays")),
        take_adjustment(cells, f"{name} adjustment", draft) or Adjustment(),
    )


def _frequency(text: str) -> Tenor | None:
    return None if period(text) in ("1T", "0T", "T") else parse_frequency(period(text))


def _notional(text: str, draft: Draft) -> str:
    if (amount := parse_amount(text)) < 0:
        draft.assume("As in Strata, the sign of a swap's notional does not change its direction.")
    return repr(abs(amount)).removesuffix(".0")


def _compounding(leg: Leg, accrual: Tenor | None, method: str, index: Index) -> str:
    """Strata fixes a term rate once in each accrual period, whatever the index's tenor."""
    if leg.frequency == accrual:
        return "none" if accrual is None or accrual.months > index.tenor.months else ""
    if not method:
        raise InputError("it pays less often than it accrues, and its compounding method is None")
    paid = leg.frequency or index.tenor
    if accrual != index.tenor or not paid.months or paid.months % index.tenor.months:
        raise InputError(f"it compounds periods that are not whole ones of {index.name}")
    months = int((leg.end.astype("datetime64[M]") - leg.start.astype("datetime64[M]")).astype(int))
    whole = add_months(leg.start, months) == leg.end or add_months(leg.end, -months) == leg.start
    if not whole or months % paid.months:
        raise InputError("a leg with both a compounding method and a stub is not supported")
    return method


def _overnight_terms(cells: Cells, leg: str, *, averaged: bool) -> Cells:
    """Strata's cut-off counts the day whose rate is repeated, which a lockout does not."""
    if method := cells.pop(f"{leg} accrual method", ""):
        averaged = one_of({"compounded": False, "averaged": True}, method, "accrual method")
    lockout = parse_days(cells.pop(f"{leg} rate cut off days", "0")) - 1
    return {"averaging": "true" * averaged, "lockout": str(lockout) * (lockout > 0)}


def _fixing_terms(cells: Cells, leg: str, schedule: Leg, index: Index, draft: Draft) -> Cells:
    if squash(cells.pop(f"{leg} fixing relative to", "PeriodStart")) != "periodstart":
        raise InputError(f"its {leg} fixing relative to is not PeriodStart")
    if (offset := _take_offset(cells, f"{leg} fixing offset", draft)) is None:
        return {}
    days, starts = index.fixing_calendar, schedule.dates[:-1]
    ours = Offset(offset.days, days.name, Adjustment(Roll.preceding, days.name))
    if offset.days > 0 or not np.array_equal(offset.of(starts), ours.of(starts)):
        raise InputError(f"its {leg} fixing offset is not in business days before, on {days.name}")
    return {} if -offset.days == index.conventions.fixing_lag else {"fixing_lag": str(-offset.days)}
