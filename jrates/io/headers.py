"""Which column each header names, and in what unit."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from jrates.errors import Fault, InputError
from jrates.io.numbers import AMOUNT, RATE

_WORD = re.compile(r"%|[A-Z]+(?![a-z])|[A-Z]?[^\W_A-Z]+")
_HEADER_UNITS = {*RATE.powers, *AMOUNT.powers} - {"b"}  # "Notional B" is more likely a second leg.
_INVISIBLE = dict.fromkeys((0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF))
_UNIT_SUFFIX = re.compile(r"\s*[(\[](%|pct|bps?)[)\]]$|_(pct|bps?)$", re.IGNORECASE)


class Schema:
    """The columns that a reader knows, and the headers that name them."""

    def __init__(
        self,
        required: Sequence[str],
        optional: Sequence[str],
        synonyms: Mapping[str, str],
        corner: Callable[[list[str]], str | None] | None = None,
    ) -> None:
        self._required, self._known = set(required), {*required, *optional}
        self._corner = corner
        self._names = {header_key(other): (column, True) for other, column in synonyms.items()}
        self._names |= {header_key(column): (column, False) for column in (*required, *optional)}

    def judge(self, cells: list[str]) -> tuple[int, bool]:
        """How many known columns a row names, and whether it is surely the header."""
        named = {match[0] for match in map(self._match, cells) if match}
        if self._corner and (column := self._corner(cells)):
            return len(named | {column}), True
        return len(named), len(named) >= min(2, len(self._known)) and named >= self._required

    def place(self, header: list[str], source: str, row: int | None) -> dict[str, tuple[int, str]]:
        """The position and unit of each known column that the header holds."""
        found = [(at, *match) for at, text in enumerate(header) if (match := self._match(text))]
        by_own_name = {column for _, column, synonym, _ in found if not synonym}
        places: dict[str, tuple[int, str]] = {}
        for at, column, synonym, unit in found:
            if synonym and column in by_own_name:
                continue
            if column in places:
                both = f"{header[places[column][0]].strip()!r} and {header[at].strip()!r}"
                raise InputError(Fault(f"column {column!r} is repeated: {both}", source, row))
            places[column] = at, unit
        first = self._corner(header) if self._corner else None
        if first and first not in places and all(at for at, _ in places.values()):
            places[first] = 0, ""
        return places

    def _match(self, text: str) -> tuple[str, bool, str] | None:
        """The column that a header names, whether by a synonym, and the header's unit."""
        if text.strip() in self._known:
            return text.strip(), False, ""
        words = _words(text)
        for split in range(len(words), max(len(words) - 4, 0), -1):
            name = "".join(words[:split])
            unit = "".join(words[split:]).removeprefix("in")
            if name in self._names and (split == len(words) or unit in _HEADER_UNITS):
                return *self._names[name], unit
        return None


def other_columns(
    header: list[str], known: Mapping[str, tuple[int, str]], source: str, row: int | None
) -> dict[str, tuple[int, str]]:
    taken, places = {position for position, _ in known.values()}, {}
    for at, text in enumerate(header):
        if at not in taken and text.strip():
            name, unit = split_unit(text)
            if name in places or name in known:
                raise InputError(Fault(f"column {name!r} is repeated", source, row))
            places[name] = at, unit
    return places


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
