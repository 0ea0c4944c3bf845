"""The built-in indices and their futures, under the names that ISDA, vendors and people write.

The names are data, in `indices.toml`. A spelling with more than one meaning matches nothing.
"""

import re
import tomllib
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

from jrates.errors import InputError
from jrates.spelling import squash

_TENOR = re.compile(r"(\d{1,3})[ -]?(MONTHS?|MTHS?|MOS?|M|YEARS?|YRS?|Y|DAY|B?D)")
_MONTH_LETTERS = "FGHJKMNQUVXZ"
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_MONTH_NAME = rf"(?P<name>{'|'.join(_MONTHS)})(?:UARY|RUARY|CH|IL|E|Y|UST|T|TEMBER|OBER|EMBER)?"
_CONTRACT = re.compile(
    rf"(?:(?P<root>[A-Z]{{1,3}}\d?)[ -]?)??(?:{_MONTH_NAME}|(?P<letter>[{_MONTH_LETTERS}]))"
    r"[ '/-]?(?P<year>\d{4}|\d\d?)(?: ?\+ ?(?P<months>[13]))?(?: COMDTY)?"
)


class FutureName(NamedTuple):
    """What the name of a rate future says."""

    code: str
    """The month in which it starts, such as `Z26` or `Z6`."""
    underlying: str
    """The index; empty if the name has no root."""
    months: int
    """How long it runs; zero if the name does not say."""


@cache
def built_in_data() -> dict[str, Any]:
    """Return the contents of `indices.toml`."""
    text = resources.files(__package__).joinpath("indices.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)


def built_in_name(spelling: str) -> str | None:
    """Return the built-in index that is written so, if there is just one.

    Raises:
        InputError: if the spelling names a family, such as Euribor, but none of its tenors.

    >>> [built_in_name(text) for text in ("€STR", "6M Euribor", "US0003M Index", "SOFR Index")]
    ['EUR-ESTR', 'EUR-EURIBOR-6M', 'USD-LIBOR-3M', None]
    """
    indices, names = built_in_data()["indices"], built_in_data()["names"]
    for name, tickers in names["tickers"].items():
        if squash(spelling).removesuffix("index") in map(squash, tickers):
            return str(name)
    text = spelling.upper().replace("O/N", " ")
    tenors = {_tenor(int(count), unit[0]) for count, unit in _TENOR.findall(text)}
    words = re.findall(r"[A-Z0-9]+", _TENOR.sub(" ", text))
    rest = "".join(word for word in words if word not in names["filler"]).lower()
    families = [
        family
        for family, stems in names["families"].items()
        for stem in map(squash, stems)
        if rest in (stem, family[:3].lower() + stem, stem + family[:3].lower())
    ]
    if len(set(families)) != 1 or len(tenors) > 1:
        return None
    if families[0] in indices:
        return families[0] if tenors <= {"1D"} else None
    if not tenors:
        raise InputError(f"index {spelling!r} needs its tenor, as in {families[0]}-3M")
    name = f"{families[0]}-{tenors.pop()}"
    return name if name in indices else None


def _tenor(count: int, unit: str) -> str:
    return {"M": f"{count}M", "Y": f"{12 * count}M"}.get(unit, f"{count}D")


def parse_contract(text: str) -> FutureName | None:
    """Return what the name of a rate future says, or None for other text, such as a date.

    >>> parse_contract("SFRZ6 Comdty")
    FutureName(code='Z6', underlying='USD-SOFR', months=3)
    """
    if not (match := _CONTRACT.fullmatch(" ".join(text.upper().split()))):
        return None
    roots = built_in_data()["futures"]
    if match["root"] and match["root"] not in roots:
        raise InputError(
            f"{text!r} has an unknown root, {match['root']}; give only its month, as in Z26"
        )
    index, months = roots.get(match["root"], ("", 0))
    letter = match["letter"] or _MONTH_LETTERS[_MONTHS.index(match["name"])]
    return FutureName(letter + match["year"], index, int(match["months"] or months))
