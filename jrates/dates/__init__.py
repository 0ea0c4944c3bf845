"""Calendars, day counts, tenors and schedules, vectorised over `datetime64[D]`.

Functions take ISO strings, `datetime.date`s or NumPy dates, alone or in arrays, and broadcast.
"""

from jrates.dates.calendars import Calendar
from jrates.dates.centres import calendar
from jrates.dates.day_count import DayCount, year_fraction
from jrates.dates.imm import imm_date, next_imm_date, third_wednesday
from jrates.dates.months import add_months
from jrates.dates.roll import Roll
from jrates.dates.schedule import Periods, Stub, schedules
from jrates.dates.serials import FIRST_DATE, LAST_DATE, as_dates
from jrates.dates.tenor import Tenor

__all__ = [
    "FIRST_DATE",
    "LAST_DATE",
    "Calendar",
    "DayCount",
    "Periods",
    "Roll",
    "Stub",
    "Tenor",
    "add_months",
    "as_dates",
    "calendar",
    "imm_date",
    "next_imm_date",
    "schedules",
    "third_wednesday",
    "year_fraction",
]
