"""The strikes of vol quotes: rates, or offsets from the money."""

import re
from collections.abc import Mapping

import numpy as np

from jrates.arrays import Bools, Floats, Ints
from jrates.errors import InputError
from jrates.io.inputs.unit_checks import checked_rates
from jrates.io.tables.numbers import parse_rate
from jrates.io.tables.table import Table

_MINUS = r"\-−–"  # noqa: RUF001
SAY_STRIKES = 'set strikes = "offset" or "absolute" under [vols] in market.toml'


def read_strikes(
    table: Table, surface: Ints, swaption: Bools, defaults: Mapping[str, str]
) -> tuple[Floats, Bools]:
    """Return each quote's strike as a decimal, and whether that is an offset from the money.

    `surface` numbers each quote's surface. On one where some strike has a plus sign, those with any
    sign, and zero, are offsets.
    """
    named = table.matching("strike", "atm.*")
    codes, offsets = table.coded("strike", _parse_offset)
    unit = table.units.get("strike") or defaults.get("strike_unit", "")
    rates = table.rate("strike", rows=~named, unit=unit)
    advice = ', or set strike_unit = "bp" or "pct" under [vols]'
    strike = checked_rates(table, "strike", rates, advice=advice)
    strike = np.where(named, np.array([offset or 0.0 for offset in offsets])[codes], strike)

    def on_surface(rows: Bools) -> Bools:
        return np.isin(surface, surface[rows])

    numeric, plus = ~named & ~table.blank("strike"), table.matching("strike", r"\+.*")
    in_bp = table.matching("strike", ".*bps?") | (unit == "bp")
    if "strikes" in defaults:
        offset = numeric & (defaults["strikes"] == "offset")
    else:
        offset = numeric & on_surface(plus) & (plus | (strike <= 0))
        table.faults.warn(
            plus & ~in_bp & ~swaption,
            f"a strike with a plus sign is taken as an offset; {SAY_STRIKES}",
        )
        table.faults.warn(
            numeric & ~offset & in_bp & on_surface(numeric & in_bp & (plus | (strike <= 0))),
            f"its strike is taken as a rate, though it looks like an offset from ATM; "
            f"{SAY_STRIKES}",
        )

    given = table.rate("offset", words=("atm",), unit=table.units.get("offset") or unit)
    apart = np.nan_to_num(checked_rates(table, "offset", given, advice=advice))
    table.faults.warn(
        ~table.blank("offset") & numeric,
        f"{table.named('offset')} is ignored beside {table.named('strike')}; empty one of the two",
    )
    strike = np.where(table.blank("strike"), 0.0, strike) + np.where(numeric, 0.0, apart)
    return strike, offset | ~numeric


def is_strike(header: str) -> bool:
    """Return whether a grid's header names a strike, as `ATM`, `-50bps` and `2.5%` do."""
    return bool(re.fullmatch(rf"(?i)atmf?|(atmf? ?)?[+{_MINUS}]? ?\d[\d.,]* ?(%|bps?)?", header))


def _parse_offset(text: str) -> float:
    """Return how far a strike such as `ATM+50bp` is from the money; zero for a plain rate."""
    match = re.fullmatch(rf"atmf?\s*(?:([+{_MINUS}])\s*(\S.*))?", text, re.IGNORECASE)
    if match is None and text.lower().startswith("atm"):
        raise InputError(f"{text!r} is not a strike such as ATM, ATM+50bp or 2.5%")
    if match is None or match[1] is None:
        return 0.0
    offset, bare = parse_rate(match[2])
    if bare and offset > 0.1:
        raise InputError(f"{text!r} needs a unit, as in ATM+50bp")
    return offset if match[1] == "+" else -offset
