"""Reading the market and fixings files of the Open Source Risk Engine: `date key value` a line."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from jrates.errors import Fault, InputError
from jrates.io.draft import Draft, Origin, Row
from jrates.io.ore_quotes import add_quotes
from jrates.io.ore_vols import add_vols
from jrates.io.text import read_text

_LINE = re.compile(r"(\d{4}-\d\d-\d\d|\d{8})[\s,;]+([^\s,;]+)[\s,;]+([^\s,;]+)[\s,;]*")
_MOST_FAULTS = 20


class _Line(NamedTuple):
    origin: Origin
    date: np.datetime64
    value: str


def is_ore(path: str) -> bool:
    return any(_LINE.fullmatch(text) for _, text in _content(path)[:1])


def read_ore(market: str, fixings: Sequence[str], asof: np.datetime64 | None) -> Draft:
    draft, lines = Draft(), _lines(market)
    if not lines:
        raise InputError(Fault("there are no quotes", market))
    asof = draft.choose_date([(line.origin, line.date) for line in lines], asof)
    draft.assume("ORE's XML is not read: indices have jrates' conventions, curves are log-linear.")
    rates: list[Row] = []
    vols: list[Row] = []
    for line in _first_of_each((line for line in lines if line.date == asof), draft):
        is_vol = line.origin.key.startswith(("SWAPTION/", "CAPFLOOR/"))
        (vols if is_vol else rates).append(
            Row(line.origin, {"id": line.origin.key, "quote": line.value})
        )
    add_quotes(draft, rates, asof)
    add_vols(draft, vols, asof)
    for line in _first_of_each((line for path in fixings for line in _lines(path)), draft):
        with draft.trying(line.origin):
            index = draft.index(re.sub(r"^FX-\w+-(\w{3})-(\w{3})$", r"\1/\2", line.origin.key))
            cells = {"index": index, "date": str(line.date), "rate": line.value}
            draft.add("fixings", line.origin, cells)
    return draft


def _content(path: str) -> list[tuple[int, str]]:
    texts = (line.partition("#")[0].strip() for line in read_text(path).split("\n"))
    return [(row, text) for row, text in enumerate(texts, 1) if text.strip(",;")]


def _lines(path: str) -> list[_Line]:
    lines, faults = [], []
    for row, text in _content(path):
        try:
            match = _LINE.fullmatch(text)
            if match is None or not math.isfinite(value := float(match[3])):
                raise ValueError(text)
            lines.append(_Line(Origin(path, row, match[2]), _date(match[1]), repr(value)))
        except ValueError:
            faults.append(Fault(f"{text[:80]!r} is not a date, a key and a number", path, row))
    if not lines and len(faults) > _MOST_FAULTS:
        raise InputError(Fault("no line is a date, a key and a number, as ORE's are", path))
    if faults:
        raise InputError(*faults)
    return lines


@cache
def _date(text: str) -> np.datetime64:
    digits = text.replace("-", "")
    return np.datetime64(f"{digits[:4]}-{digits[4:6]}-{digits[6:]}", "D")


def _first_of_each(lines: Iterable[_Line], draft: Draft) -> list[_Line]:
    first: dict[tuple[str, np.datetime64], _Line] = {}
    for line in lines:
        if (kept := first.setdefault((line.origin.key, line.date), line)) is not line:
            value = "the same value" if kept.value == line.value else "another value"
            draft.skip(line.origin, f"row {kept.origin.row} has this key already, with {value}")
    return list(first.values())
