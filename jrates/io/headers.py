"""Which column each header names, and in what unit."""

import difflib
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jrates.errors import Fault, InputError, unknown
from jrates.io.numbers import AMOUNT, RATE
from jrates.io.options import options

REMARK = "remark"

_WORD = re.compile(r"%|[A-Z]+(?![a-z])|[A-Z]?[^\W_A-Z]+")
_HEADER_UNITS = {*RATE.powers, *AMOUNT.powers} - {"b"}  # "Notional B" is more likely a second leg.
_CURRENCIES = frozenset(
    ["usd", "eur", "gbp", "jpy", "chf", "sek", "nok", "dkk", "cad", "aud", "nzd"]
)
_INVISIBLE = dict.fromkeys((0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF))
_UNIT_SUFFIX = re.compile(r"\s*[(\[](%|pct|bps?)[)\]]$|_(pct|bps?)$", re.IGNORECASE)
_STATED_UNIT = re.compile(
    r"(?:\bin\b|[(\[]|\b(?:usd|eur|gbp)\b|[$€£])\s*(?:[a-z]{3} |[$€£] ?)?"
    r"(millions?|thousands?|billions?|mm|mn|mio|bn|bps?|basis points|percent|pct|%)(?![a-z])"
)
_MAPPED, _OWN = -1, 0


class Match(NamedTuple):
    """The column that a header names. Of several headers, that of the lowest rank comes first."""

    column: str
    rank: int
    unit: str = ""
    currency: str = ""


@dataclass(frozen=True)
class Layout:
    """What each header of one table is, by position."""

    known: dict[int, Match]
    others: dict[int, Match]
    """In a wide table, the columns beyond the known ones, under their own headers."""
    remarks: list[int]
    """The columns that the user has declared to be remarks."""


class Schema:
    """The columns that a reader knows, and the headers that name them.

    Args:
        table: the kind of table, such as `trades`, to which the user may confine a mapping.
        required, optional: the known columns.
        synonyms: other headers for them, in order of precedence.
        corner: given the header of a grid, the column that its first cell stands for.
        amounts: the columns whose header may name a currency, as `Notional (USD mm)` does.
    """

    def __init__(
        self,
        table: str,
        required: Sequence[str],
        optional: Iterable[str],
        synonyms: Mapping[str, str],
        corner: Callable[[list[str]], str | None] | None = None,
        amounts: Collection[str] = (),
    ) -> None:
        self.table, self.required = table, tuple(required)
        self.known = tuple(dict.fromkeys((*required, *optional)))
        self._corner, self._amounts = corner, amounts
        ranked = reversed(list(enumerate(synonyms.items(), 1)))
        self._names = {header_key(other): Match(column, rank) for rank, (other, column) in ranked}
        self._names |= {header_key(column): Match(column, _OWN) for column in self.known}
        self._mapping = {
            _mapping_key(header): (meaning, bool(kind))
            for (kind, header), meaning in options().columns.items()
            if kind in ("", table)
        }

    def judge(self, cells: list[str]) -> tuple[int, bool]:
        """How many known columns a row names, and whether it is surely the header."""
        named = {match.column for match in map(self._understood, cells) if match}
        if self._corner and (column := self._corner(cells)):
            return len(named | {column}), True
        return len(named), len(named) >= min(2, len(self.known)) and named >= {*self.required}

    def meaning(self, header: str) -> str | None:
        """What the user has mapped a header to, if anything."""
        return self._mapping.get(_mapping_key(header), (None, False))[0]

    def lay_out(
        self, header: list[str], beside: list[str], wide: bool, source: str, row: int | None
    ) -> Layout:
        """Understand a header. `beside` has any title or unit that stands over or under each cell.

        Raises:
            InputError: if a column is repeated, or is mapped to one that does not exist.
        """
        layout, written = Layout({}, {}, []), dict[object, int]()
        for at, (text, extra) in enumerate(zip(header, beside, strict=True)):
            meaning, confined = self._mapping.get(_mapping_key(text), (None, False))
            if (meaning or "").lower() in (REMARK, "remarks", "ignore"):
                layout.remarks.append(at)
            elif match := self._understood(text, extra):
                layout.known[at] = match
            elif meaning and confined and not wide:
                cause = (
                    f"{text.strip()!r} is mapped to the {unknown('column', meaning, self.known)}"
                )
                raise InputError(Fault(cause, source, row))
            elif wide and text.strip():
                name, unit = split_unit(meaning or text)
                layout.others[at] = Match(name, _OWN, unit or unit_of(extra))
        for at, match in sorted((layout.known | layout.others).items()):
            if (first := written.setdefault((match.column, match.rank), at)) != at:
                both = f"{header[first].strip()!r} and {header[at].strip()!r}"
                raise InputError(Fault(f"column {match.column!r} is repeated: {both}", source, row))
        corner = self._corner(header) if self._corner else None
        if (
            corner
            and 0 not in layout.known
            and all(corner != m.column for m in layout.known.values())
        ):
            layout.known[0] = Match(corner, _OWN)
            layout.others.pop(0, None)
        return layout

    def _understood(self, text: str, extra: str = "") -> Match | None:
        if (meaning := self.meaning(text)) is not None:
            if match := self._match(meaning):
                unit = match.unit or stated_unit(text) or split_unit(text)[1] or unit_of(extra)
                return match._replace(rank=_MAPPED, unit=unit)
            if self._mapping[_mapping_key(text)][1] or meaning.lower() == REMARK:
                return None
        match = self._match(text)
        if match and (unit := unit_of(extra)):
            return match._replace(unit=match.unit or unit)
        if text.strip() and re.match(r"(?i)\W*(fix|float|flt)", extra):  # The title of a leg.
            titled = self._match(f"{extra} {text}")
            if titled or (match and match.column in ("day_count", "frequency", "direction")):
                return titled
        return match

    def _match(self, text: str) -> Match | None:
        if text.strip() in self.known:
            return Match(text.strip(), _OWN)
        words = _words(text)
        for split in range(len(words), max(len(words) - 4, 0), -1):
            if match := self._names.get("".join(words[:split])):
                rest = words[split:]
                named = [w for w in rest if w in _CURRENCIES and match.column in self._amounts]
                unit = "".join(w for w in rest if w not in named).removeprefix("in")
                if unit in _HEADER_UNITS or len(rest) == len(named):
                    return match._replace(unit=unit, currency="".join(named).upper())
        return None


def unit_of(text: str) -> str:
    """The unit that a cell such as `in millions`, `(bp)` or `USD mm` consists of, or nothing."""
    unit = "".join(word for word in _words(text) if word not in _CURRENCIES).removeprefix("in")
    return unit if unit in _HEADER_UNITS else ""


def stated_unit(text: str) -> str:
    """The unit that a title such as `All amounts in USD millions` speaks of, or nothing."""
    match = _STATED_UNIT.search(text.lower())
    return unit_of(text) or (match[1].replace(" ", "") if match else "")


def _mapping_key(header: str) -> str:
    return " ".join(header.translate(_INVISIBLE).replace("_", " ").casefold().split())


def split_unit(header: str) -> tuple[str, str]:
    """`10Y (bp)` as `10Y` and `bp`."""
    name, *units = _UNIT_SUFFIX.split(" ".join(header.translate(_INVISIBLE).split()))
    return name, "".join(filter(None, units)).lower()


def _words(header: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(header)]


def header_key(header: str) -> str:
    return "".join(_words(header))


def misspelling(column: str, headers: Iterable[str]) -> str | None:
    """The header, if any, that looks like an attempt at `column`."""
    wanted = header_key(column)
    for header in headers:
        words = _words(header.partition("(")[0])
        key = "".join(words[:-1] if words and words[-1] in RATE.powers else words)
        if sorted(key) == sorted(wanted) or difflib.get_close_matches(wanted, [key], cutoff=0.8):
            return header
    return None


def maps(mapped: str, header: str) -> bool:
    """Whether a mapping that was given for the header `mapped` applies to `header`."""
    return _mapping_key(mapped) == _mapping_key(header)
