"""Numbers and rates as people write them: with separators, signs and units.

A unit moves the decimal exponent before the text becomes a float, so `3.275%`, `327.5bp` and
`0.03275` are the same float to the last bit.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jrates.arrays import Bools, Floats
from jrates.dates.names import FULL_WIDTH
from jrates.errors import InputError

Marks = Callable[[], set[str]]
"""Gives the decimal marks that a cell's surroundings show. Called only when it matters."""


class Kind(NamedTuple):
    """A sort of quantity: how a fault describes it, and the power of ten of each of its units."""

    description: str
    powers: Mapping[str, int]


AMOUNT = Kind(
    "a number",
    dict.fromkeys(("k", "thousand", "thousands"), 3)
    | dict.fromkeys(("m", "mm", "mn", "mln", "mio", "million", "millions"), 6)
    | dict.fromkeys(("b", "bn", "billion", "billions"), 9),
)
PRICE = Kind("a price, such as 99.5 or 99-16", AMOUNT.powers)
RATE = Kind(
    "a rate; write it like 0.0325, 3.25% or 325bp",
    {"decimal": 0}
    | dict.fromkeys(("%", "pct", "percent", "percentage"), -2)
    | dict.fromkeys(("bp", "bps", "basispoints"), -4),
)


def _digits(mark: str, separator: str) -> str:
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:[{gap}]\d{{3}})+" for gap in (separator, "'", " "))
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if separator == "," else ""
    return rf"(?:(?:\d+|{grouped}{lakhs})(?:[{mark}]\d*)?|[{mark}]\d+)"


_DIGITS = {".": re.compile(_digits(".", ",")), ",": re.compile(_digits(",", "."))}
_CELL = re.compile(r"([-+]?) ?([\d.,][\d.,' ]*?)(?:e([-+]?\d{1,3}))? ?([a-z%][a-z ]*|)", re.ASCII)
_NEGATIVE = re.compile(r"\((.*)\)(.*)|(.*)-")
_THIRTY_SECONDS = re.compile(
    r"(\d{1,3})[-:]([0-2]\d|3[01])(?:([0-7])|(\+)| ?([1-7])/([248])| ?([¼½¾]))?"
)
_TIDY = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-")
    | {"\u2019": "'", "\uff05": "%"}
    | dict.fromkeys("$€£¥", " ")
)


class Numbers(NamedTuple):
    """Parsed texts: NaN where blank or bad, and by position what is wrong with each bad one."""

    values: Floats
    bare: Bools
    problems: dict[int, str]


def parse_rate(text: str) -> tuple[float, bool]:
    """A rate as a decimal, and whether it was written with no unit."""
    return _parse_alone(text, RATE)


def parse_amount(text: str) -> float:
    return _parse_alone(text, AMOUNT)[0]


def _parse_alone(text: str, kind: Kind) -> tuple[float, bool]:
    try:
        return _parse(text, kind, None, set)
    except InputError as error:
        raise InputError(f"{text!r} {error}") from None


def parse_numbers(texts: pa.Array, kind: Kind, unit: str, marks: Marks) -> Numbers:
    """Parse stripped texts. `unit`, if it is one of `kind`, applies to those that have none."""
    default = kind.powers.get(unit)
    values, bare = np.full(len(texts), np.nan), np.zeros(len(texts), bool)
    left = np.asarray(pc.binary_length(texts)) > 0
    for suffix in ("", "%", "bp") if kind is RATE else ("",):
        power = kind.powers.get(suffix, default)
        exponent = "" if power else r"(?:[eE][-+]?\d\d?)?"
        plain = matches(texts, rf"^-?\d{{1,20}}(?:\.\d+)?{exponent}{suffix}$")
        doubtful = plain.any() and _may_group(kind, power)
        if doubtful and (either := matches(texts, rf"^-?{doubtful}{suffix}$")).any():
            plain &= ~either | (marks() == {"."})
        digits = pc.ascii_rtrim(pc.filter(texts, plain), suffix)
        if power:
            digits = pc.binary_join_element_wise(digits, str(power), "e")
        values[plain], bare[plain] = np.asarray(digits.cast(pa.float64())), power is None
        left &= ~plain
        if not left.any():
            break
    problems = {}
    for at, text in zip(
        left.nonzero()[0].tolist(), pc.filter(texts, left).to_pylist(), strict=True
    ):
        try:
            values[at], bare[at] = _parse(text.translate(FULL_WIDTH), kind, default, marks)
        except InputError as error:
            problems[at] = str(error)
    return Numbers(values, bare, problems)


def marks_shown(texts: pa.Array) -> set[str]:
    """The decimal marks that some of `texts` cannot be read without."""
    fits = {
        mark: matches(texts, rf"^[-+−($€£¥ ]*{digits.pattern}(?:[eE][-+]?\d+)?[a-zA-Z%)€ -]*$")  # noqa: RUF001
        for mark, digits in _DIGITS.items()
    }
    return {
        mark
        for mark, other in ((".", ","), (",", "."))
        if (fits[mark] & (~fits[other] | matches(texts, rf"[{mark}]\d+ ?%"))).any()
    }


def matches(texts: pa.Array, pattern: str) -> Bools:
    """A mask of the texts in which the regular expression is found."""
    return np.array(pc.match_substring_regex(texts, pattern), bool)


def _may_group(kind: Kind, power: int | None) -> str:
    """The pattern of digits whose one mark could separate thousands, if that is plausible."""
    if kind is PRICE:  # 96,505 is a future or a bond, but 16,250 may be an exchange rate.
        return r"(?:[1-9]|[1-4]\d)[.,]\d{3}"
    if kind is not RATE:
        return r"[1-9]\d{0,2}[.,]\d{3}"
    return r"[1-9][.,]\d{3}" if power == RATE.powers["bp"] else ""


def _in_thirty_seconds(
    whole: str, ticks: str, eighths: str, plus: str, above: str, below: str, sign: str
) -> float:
    """`100-04+` is 100 and 4½ thirty-seconds. A third digit, as in `100-042`, counts eighths."""
    part = int(eighths or 0) / 8 + len(plus) / 2 + int(above or 0) / int(below or 1)
    return int(whole) + (int(ticks) + part + (unicodedata.numeric(sign) if sign else 0)) / 32


def _parse(text: str, kind: Kind, default: int | None, marks: Marks) -> tuple[float, bool]:
    text = " ".join(text.translate(_TIDY).lower().split())
    if kind is PRICE and (ticks := _THIRTY_SECONDS.fullmatch(text)):
        return _in_thirty_seconds(*ticks.groups("")), default is None
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + "".join(negative.groups("")).strip()
    cell = _CELL.fullmatch(text)
    sign, digits, exponent, unit = cell.groups("0") if cell else ("", "", "", "")
    unit = unit.replace(" ", "")
    fitting = [mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits)]
    if not fitting or (unit and unit not in kind.powers):
        raise InputError(f"is not {kind.description}")
    power = kind.powers.get(unit, default)
    mark = fitting[0]
    if len(fitting) == 2 and (lone := re.search("[.,]", digits)):
        mark = lone[0]
        if re.fullmatch(_may_group(kind, power), digits):
            if len(marks()) != 1:
                raise InputError(
                    f"is ambiguous: {mark!r} may mark decimals or thousands; "
                    f"write {digits.replace(mark, '')} or {digits.replace(mark, '.')}0"
                    + ("" if marks() else ", or give --decimal . or --decimal ,")
                )
            (mark,) = marks()
    elif fitting == [","] and kind is not RATE and "." in marks():
        raise InputError("is written for a decimal comma, but others for a decimal point")
    digits = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
    value = float(f"{sign}{digits}e{int(exponent) + (power or 0)}")
    if math.isinf(value):
        raise InputError("is too large")
    return value, power is None
