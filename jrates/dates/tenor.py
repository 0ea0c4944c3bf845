"""Lengths of time as markets quote them."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

from jrates.dates.names import fold
from jrates.errors import InputError
from jrates.limits import MOST_TENOR_YEARS

_PER_YEAR = {"months": 12, "days": 366, "business_days": 262}

_UNITS = {
    spelling: (field, size)
    for field, size, spellings in [
        ("months", 12, "y yr yrs year years"),
        ("months", 1, "m mo mos mth mths month months"),
        ("days", 7, "w wk wks week weeks"),
        ("days", 1, "cd"),
        ("business_days", 1, "d day days bd"),
    ]
    for spelling in spellings.split()
}
_NAMED = {"on": "1d", "overnight": "1d", "tn": "1d", "tomnext": "1d", "sn": "1d", "spotnext": "1d"}
_PART = re.compile(r"([0-9]{1,20}(?:\.[0-9]{1,20})?)\s*([a-z]+)\s*")


@dataclass(frozen=True)
class Tenor:
    """A length of time, whose three parts are added to a date in this order.

    Attributes:
        months: whole months, twelve to the year.
        days: calendar days, seven to the week.
        business_days: days on which the calendar is open.
    """

    months: int = 0
    days: int = 0
    business_days: int = 0

    @classmethod
    def parse(cls, text: str | Tenor) -> Tenor:
        """Return the tenor of `1W`, `18M`, `1Y6M`, `1.5Y`, `10 years`, `ON` and the like.

        `2D` is two business days; two calendar days are `2CD`.
        """
        if isinstance(text, Tenor):
            return text
        spelled = _NAMED.get(fold(text).replace("/", ""), str(text).strip().lower())
        parts = _PART.findall(spelled)
        units = [_UNITS.get(unit) for _, unit in parts]
        if not parts or _PART.sub("", spelled) or None in units or len(set(units)) < len(units):
            raise InputError(f"{str(text)!r} is not a tenor such as 1W, 18M, 10Y, 1Y6M or ON")

        sizes: Counter[str] = Counter()
        for number, unit in parts:
            field, size = _UNITS[unit]
            whole, rest = divmod(Fraction(number) * size, 1)
            if rest:
                raise InputError(
                    f"tenor {str(text)!r} is not a whole number of {field.replace('_', ' ')}"
                )
            sizes[field] += whole
        if sum(size / _PER_YEAR[field] for field, size in sizes.items()) > MOST_TENOR_YEARS:
            raise InputError(f"tenor {str(text)!r} is longer than {MOST_TENOR_YEARS} years")
        return cls(**sizes)

    def __str__(self) -> str:
        parts = [
            (self.months, "M") if self.months % 12 else (self.months // 12, "Y"),
            (self.days, "CD") if self.days % 7 else (self.days // 7, "W"),
            (self.business_days, "D"),
        ]
        return "".join(f"{size}{unit}" for size, unit in parts if size) or "0M"
