"""Looking a convention up by any of its spellings."""

import re
from collections.abc import Iterable, Mapping
from typing import Generic, TypeVar

from jrates.errors import InputError, unknown

Name = TypeVar("Name", bound=str)

_IGNORED = re.compile(r"[\s_()-]")

FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
"""A table for `str.translate`, from the letters and digits of East Asian keyboards to ASCII."""


def fold(name: object) -> str:
    """Return a name without its case, spaces, hyphens, underscores and brackets."""
    return _IGNORED.sub("", str(name)).casefold()


class Spellings(Generic[Name]):
    """The names of one kind of convention, each with its other spellings."""

    def __init__(self, kind: str, aliases: Mapping[Name, Iterable[str]]) -> None:
        self._kind = kind
        self._names = tuple(aliases)
        self._by_spelling = {
            fold(spelling): name for name in aliases for spelling in (name, *aliases[name])
        }

    def find(self, text: str, also_known: Iterable[str] = ()) -> Name:
        """Return the name that `text` spells. An error offers `also_known` among the choices."""
        name = self._by_spelling.get(fold(text))
        if name is None:
            raise InputError(unknown(self._kind, str(text), map(str, (*self._names, *also_known))))
        return name
