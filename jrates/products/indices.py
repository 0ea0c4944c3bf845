"""Rate indices and their conventions, built from data."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from typing import Any

from jrates.arrays import Dates
from jrates.dates import Calendar, DayCount, Tenor, calendar
from jrates.errors import InputError, unknown
from jrates.products.terms import TERM_PARSERS, Terms, squash

Definition = Mapping[str, Any]

_REQUIRED = ("currency", "tenor", "calendar", "day_count", "spot_lag")
_KEYS = dict.fromkeys(("like", *_REQUIRED, "fixing_calendar", *TERM_PARSERS))


@dataclass(frozen=True)
class Index:
    """A published rate, and the terms of the standard swap on it."""

    name: str
    currency: str
    tenor: Tenor
    day_count: DayCount
    fixing_calendar: Calendar
    terms: Terms
    role: str = "rate"
    """Or `curve`, for a curve that no rate fixes on; or `fx`, for a pair such as `EUR/USD`."""

    @property
    def overnight(self) -> bool:
        return self.tenor.business_days == 1

    def period(self, fixing: Dates) -> tuple[Dates, Dates]:
        """The start and end of the deposit whose rate is fixed on each date."""
        value = self.fixing_calendar.add_business_days(fixing, self.terms.spot_lag)
        start = self.terms.calendar.adjust(value, "following")
        return start, self.maturity(start)

    def maturity(self, start: Dates) -> Dates:
        """The end of the index's own period from each start."""
        roll = "modified_following" if self.tenor.months else "following"
        return self.terms.calendar.advance(start, self.tenor, roll, end_of_month=True)


class Conventions:
    """The built-in indices and calendars, with a market's own added.

    Args:
        indices: definitions in the form of `indices.toml`. One with a built-in name amends it.
        calendars: calendars by name, which take precedence over the built-in ones.
    """

    def __init__(
        self,
        indices: Mapping[str, Definition] | None = None,
        calendars: Mapping[str, Calendar] | None = None,
    ) -> None:
        self._calendars = dict(calendars or {})
        self._definitions: dict[str, Definition] = {}
        self._names: dict[str, str] = {}
        self._built: dict[str, Index] = {}
        self._roles: dict[str, str] = {}
        for name, definition in _built_in().items():
            self._define(name, definition)
        faults = []
        for name, definition in (indices or {}).items():
            try:
                self._define(name, definition)
                self.index(name)
            except InputError as error:
                faults.append(f"index {name}: {error}")
        if faults:
            raise InputError(*faults)

    @property
    def names(self) -> list[str]:
        """Every index, in order of definition."""
        return list(self._definitions)

    def name(self, spelling: str) -> str:
        """The proper name of an index, however it is capitalised or hyphenated."""
        if squash(spelling) not in self._names:
            self._define_implied(spelling.strip().upper())
        if squash(spelling) not in self._names:
            raise InputError(unknown("index", spelling, self._definitions))
        return self._names[squash(spelling)]

    def index(self, spelling: str) -> Index:
        name = self.name(spelling)
        if name not in self._built:
            self._built[name] = self._build(name, self._definitions[name])
        return self._built[name]

    def overnight(self, currency: str) -> Index:
        """A currency's first overnight index, or for want of one, its first index."""
        ours = [
            i for i in map(self.index, self.names) if i.currency == currency and i.role == "rate"
        ]
        if not ours:
            raise InputError(f"no index is in the currency {currency!r}")
        return min(ours, key=lambda index: not index.overnight)

    def define_curve(self, name: str, currency: str) -> None:
        """A curve with the conventions of its currency, such as one of government bonds."""
        self._roles[name] = "curve"
        self._define(name, {"like": self.overnight(currency).name})

    def terms(self, index: Index, overrides: Mapping[str, Any]) -> Terms:
        """The index's standard terms with a trade's parsed overrides."""
        changes = dict(overrides)
        if "float_frequency" in changes:
            changes.setdefault("cap_frequency", None)
        if "calendar" in changes:
            changes["calendar"] = calendar(changes["calendar"], self._calendars)
        return replace(index.terms, overridden=frozenset(changes), **changes)

    def _define_implied(self, name: str) -> None:
        """Currency pairs, and collateral and funding curves, need no definition."""
        currencies = {str(d.get("currency")).upper() for d in self._definitions.values()}
        if match := re.fullmatch(r"(\w{3})-(?:IN-(\w{3})|FUNDING)", name):
            if {match[1], match[2] or match[1]} <= currencies:
                self.define_curve(name, match[1])
        elif (match := re.fullmatch(r"(\w{3})/?(\w{3})", name)) and {*match.groups()} <= currencies:
            base, quote = (self.overnight(currency).name for currency in match.groups())
            both = "+".join(str(self._definitions[index]["calendar"]) for index in (base, quote))
            self._roles[pair := "/".join(match.groups())] = "fx"
            terms = {"calendar": both, "fixing_calendar": both, "spot_lag": 2, "payment_lag": 0}
            self._define(pair, {"like": quote, **terms})

    def _define(self, spelling: str, definition: Definition) -> None:
        for key in definition:
            if key not in _KEYS:
                raise InputError(unknown("setting", key, _KEYS))
        name = self._names.get(squash(spelling), spelling)
        parent = self.name(str(definition["like"])) if "like" in definition else name
        self._definitions[name] = {**self._definitions.get(parent, {}), **definition}
        self._names[squash(name)] = name

    def _build(self, name: str, definition: Definition) -> Index:
        if missing := [key for key in _REQUIRED if key not in definition]:
            raise InputError(f"give {', '.join(missing)}, or an index that it is `like`")
        text = {key: str(value) for key, value in definition.items()}
        tenor = Tenor.parse(text["tenor"])
        day_count = DayCount.parse(text["day_count"])
        overnight = tenor == Tenor(business_days=1)
        if not overnight and (tenor.business_days or tenor == Tenor()):
            raise InputError(f"tenor {text['tenor']!r} must be ON, or in weeks or months")
        defaults = {
            "fixing_lag": text["spot_lag"],
            "fixed_frequency": "12M",
            "float_frequency": "12M" if overnight else text["tenor"],
            "fixed_day_count": text["day_count"],
            "float_day_count": text["day_count"],
        }
        terms = {k: TERM_PARSERS[k](v) for k, v in (defaults | text).items() if k in TERM_PARSERS}
        terms["calendar"] = calendar(text["calendar"], self._calendars)
        fixing_calendar = calendar(text.get("fixing_calendar", text["calendar"]), self._calendars)
        currency = text["currency"].upper()
        role = self._roles.get(name, "rate")
        return Index(name, currency, tenor, day_count, fixing_calendar, Terms(**terms), role)


@cache
def _built_in() -> dict[str, Definition]:
    text = resources.files(__package__).joinpath("indices.toml").read_text(encoding="utf-8")
    return dict(tomllib.loads(text)["indices"])
