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


class NumberKind(NamedTuple):
    """A sort of quantity: how a fault describes it, and the power of ten of each of its units."""

    description: str
    powers: Mapping[str, int]


AMOUNT = NumberKind(
    "a number",
    dict.fromkeys(("k", "thousand", "thousands"), 3)
    | dict.fromkeys(("m", "mm", "mn", "mln", "mio", "million", "millions"), 6)
    | dict.fromkeys(("b", "bn", "billion", "billions"), 9),
)
PRICE = NumberKind("a price, such as 99.5 or 99-16", AMOUNT.powers)
RATE = NumberKind(
    "a rate; write it like 0.0325, 3.25% or 325bp",
    {"decimal": 0}
    | dict.fromkeys(("%", "pct", "percent", "percentage"), -2)
    | dict.fromkeys(("bp", "bps", "basispoints"), -4),
)


def _digits(mark: str, separator: str) -> str:
    """Return the pattern of a number with this decimal `mark` and thousands `separator`."""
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
    """The numbers that some texts spell."""

    values: Floats
    """`[n_texts]`, with any unit applied; NaN where the text is blank or bad."""
    bare: Bools
    """`[n_texts]`: the number has no unit, of its own or by default."""
    problems: dict[int, str]
    """What is wrong with each bad text, by its position."""


def parse_rate(text: str) -> tuple[float, bool]:
    """Return a rate as a decimal, and whether it was written with no unit."""
    return _parse_alone(text, RATE)


def parse_amount(text: str) -> float:
    """Return an amount such as `1,250,000`, `(500k)` or `2.5bn` as a number."""
    return _parse_alone(text, AMOUNT)[0]


def _parse_alone(text: str, kind: NumberKind) -> tuple[float, bool]:
    """Return what `_parse` does for a text with no table around it to show the decimal mark."""
    try:
        return _parse(text, kind, default=None, marks=set)
    except InputError as error:
        raise InputError(f"{text!r} {error}") from None


def parse_numbers(texts: pa.Array, kind: NumberKind, unit: str, marks: Marks) -> Numbers:
    """Return the numbers that stripped `texts` spell, and what is wrong with the others.

    Plain numbers are converted by Arrow in one pass, and only the rest one by one.

    Args:
        texts: `[n_texts]`.
        kind: `AMOUNT`, `PRICE` or `RATE`, which settles the units that are allowed.
        unit: applies to the texts that have none, if it is a unit of `kind`.
        marks: settles whether `1,250` has a decimal comma.
    """
    default = kind.powers.get(unit)
    values, bare = np.full(len(texts), np.nan), np.zeros(len(texts), bool)
    unparsed = np.asarray(pc.binary_length(texts)) > 0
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
        unparsed &= ~plain
        if not unparsed.any():
            break
    problems = {}
    for at, text in zip(
        unparsed.nonzero()[0].tolist(), pc.filter(texts, unparsed).to_pylist(), strict=True
    ):
        try:
            values[at], bare[at] = _parse(text.translate(FULL_WIDTH), kind, default, marks)
        except InputError as error:
            problems[at] = str(error)
    return Numbers(values, bare, problems)


def marks_shown(texts: pa.Array) -> set[str]:
    """Return the decimal marks that some of `texts` cannot be read without."""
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
    """Return a mask of the texts in which the regular expression is found."""
    return np.array(pc.match_substring_regex(texts, pattern), bool)


def _may_group(kind: NumberKind, power: int | None) -> str:
    """Return the pattern of digits whose one mark could plausibly separate thousands, or ""."""
    if kind is PRICE:  # 96,505 is a future or a bond, but 16,250 may be an exchange rate.
        return r"(?:[1-9]|[1-4]\d)[.,]\d{3}"
    if kind is not RATE:
        return r"[1-9]\d{0,2}[.,]\d{3}"
    return r"[1-9][.,]\d{3}" if power == RATE.powers["bp"] else ""


def _in_thirty_seconds(match: re.Match[str]) -> float:
    """Return the price that a match of `_THIRTY_SECONDS` spells.

    `100-04+` is 100 and 4½ thirty-seconds. A third digit, as in `100-042`, counts eighths of one.
    """
    whole, ticks, eighths, plus, numerator, denominator, glyph = match.groups("")
    part = int(eighths or 0) / 8 + len(plus) / 2 + int(numerator or 0) / int(denominator or 1)
    return int(whole) + (int(ticks) + part + (unicodedata.numeric(glyph) if glyph else 0)) / 32


def _parse(text: str, kind: NumberKind, default: int | None, marks: Marks) -> tuple[float, bool]:
    """Return one number, and whether it has no unit. `default` is the power of ten if so."""
    text = " ".join(text.translate(_TIDY).lower().split())
    if kind is PRICE and (ticks := _THIRTY_SECONDS.fullmatch(text)):
        return _in_thirty_seconds(ticks), default is None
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
