"""The built-in calendars, by name."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from jrates.dates import holidays
from jrates.dates.calendars import Calendar
from jrates.dates.holiday_rules import Holiday
from jrates.dates.names import Spellings, fold


class _Centre(NamedTuple):
    holidays: Callable[[], list[Holiday]]
    aliases: str
    weekend: tuple[str, ...] = ("Sat", "Sun")


_CENTRES = {
    "TARGET": _Centre(holidays.target, "TARGET2 T2 TGT EUTA EUR"),
    "London": _Centre(holidays.london, "GBLO UK GB UnitedKingdom LON LDN GBP"),
    "US-GovernmentBond": _Centre(holidays.us_government_bond, "USGS SIFMA GovernmentBond"),
    "US-SOFR": _Centre(holidays.us_sofr, "SOFR"),
    "US-FederalReserve": _Centre(
        holidays.us_federal_reserve, "Fed US-Fed FederalReserve Fedwire NYFD NYC NewYork USNY"
    ),
    "US-LIBOR": _Centre(holidays.us_libor, "LiborImpact"),
    "Tokyo": _Centre(holidays.tokyo, "JPTO Japan JP TKY TYO JPY"),
    "Zurich": _Centre(holidays.zurich, "CHZU Zürich Switzerland CH ZUR CHF"),
    "Stockholm": _Centre(holidays.stockholm, "SEST Sweden SE STK SEK"),
    "Weekends": _Centre(list, "Weekend WeekendsOnly"),
    "None": _Centre(list, "Null NullCalendar NoHolidays", weekend=()),
}
_SPELLINGS = Spellings("calendar", {name: c.aliases.split() for name, c in _CENTRES.items()})


def calendar(name: str, custom: Mapping[str, Calendar] = MappingProxyType({})) -> Calendar:
    """Return the calendar of a name, from among the `custom` ones or else those built in.

    Built in are `TARGET`, `London`, `US-GovernmentBond`, `US-SOFR`, `US-FederalReserve`,
    `US-LIBOR`, `Tokyo`, `Zurich`, `Stockholm`, `Weekends` and `None`. `TARGET+London` is closed
    when either is.
    """
    own = {fold(key): value for key, value in custom.items()}
    if fold(name) in own:
        return own[fold(name)]
    parts = [
        own.get(fold(part)) or _built_in(_SPELLINGS.find(part.strip(), also_known=custom))
        for part in str(name).split("+")
    ]
    return reduce(_join, parts)


def built_in_spellings() -> list[str]:
    """Return the names of the built-in calendars, and their other spellings."""
    return [spelling for name, c in _CENTRES.items() for spelling in (name, *c.aliases.split())]


_join = lru_cache(maxsize=64)(Calendar.join)


@cache
def _built_in(name: str) -> Calendar:
    centre = _CENTRES[name]
    dates = [holiday.dates for holiday in centre.holidays()]
    return Calendar.custom(name, np.concatenate(dates) if dates else (), weekend=centre.weekend)
