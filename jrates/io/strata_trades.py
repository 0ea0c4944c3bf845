"""From Strata's swaps, FRAs and swaptions to rows of `trades.csv`.

Each cell is removed as it is read. A trade with a cell left over is skipped, and never simplified.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from jrates.errors import InputError, some
from jrates.io.draft import Cells, Draft, Origin, Row, after
from jrates.io.strata import fixed_float, parse_date, parse_value, period, take
from jrates.products.accruals import spot_dates
from jrates.products.terms import squash

_NO_EFFECT = re.compile(
    r"id( scheme)?|trade (date|time|zone)|settlement date|counterparty( scheme)?|description|name"
    r"|expiry (time|zone)|premium .*|exercise dates (calendar|convention)"
    r"|leg \d (payment|fixing) offset (adjustment )?calendar"
)
_DEFAULTS = {
    "payment relative to": "periodend",
    "fixing relative to": "periodstart",
    "payment offset adjustment convention": "noadjust",
    "fixing offset adjustment convention": "noadjust",
    "compounding method": "none",
    "notional initial exchange": "false",
    "notional intermediate exchange": "false",
    "notional final exchange": "false",
    "negative rate method": "allownegative",
    "accrual method": "compounded",
    "roll convention": "none",
    "gearing": "1",
}
_CALENDARS = {
    "gblo": "London",
    "euta": "TARGET",
    "usny": "US-FederalReserve",
    "nyfd": "US-FederalReserve",
    "usgs": "US-GovernmentBond",
    "jpto": "Tokyo",
    "chzu": "Zurich",
    "sest": "Stockholm",
    "satsun": "Weekends",
    "noholidays": "None",
}
_STUBS = {
    "none": "",
    "shortinitial": "short_front",
    "smartinitial": "short_front",
    "longinitial": "long_front",
    "shortfinal": "short_back",
    "smartfinal": "short_back",
    "longfinal": "long_back",
}
_DAY_COUNTS = {"30360isda": "30/360", "30u360": "30/360 US"}
_ROLLS = {"noadjust": "unadjusted", "mf": "modified_following", "f": "following", "p": "preceding"}
_SETTLEMENTS = {"physical": "physical", "paryield": "cash", "cashprice": "collateralised_cash"}
_DIRECTIONS = {"buy": "pay", "sell": "receive", "pay": "pay", "receive": "receive"}
_SHARED = ("start date", "end date", "notional", "currency", "date convention", "stub convention")


def add_trades(draft: Draft, rows: Sequence[Row]) -> None:
    readers: Mapping[str, Callable[[Cells, Draft], Cells]] = {
        "fra": _fra,
        "swap": _swap,
        "swaption": _swaption,
    }
    kinds, ids = [row.cells.pop("strata trade type", "") for row in rows], set()
    for (origin, cells), kind, following in zip(rows, kinds, [*kinds[1:], ""], strict=False):
        with draft.trying(origin):
            if "variable" in (kind.lower(), following.lower()):
                raise InputError("notionals and rates that step on dates are not supported")
            if kind.lower() not in readers:
                raise InputError(f"trades of type {kind!r} are not supported")
            trade = readers[kind.lower()](cells, draft)
            if left := [name for name, cell in cells.items() if not _is_harmless(name, cell)]:
                raise InputError(f"its {some(left)} cannot be carried over")
            name = origin.key
            if not name or name in ids:
                name = f"{name or Path(origin.file).stem}-{origin.row}"
                draft.assume("A missing or repeated trade id is completed by its row number.")
            _skip_premium(draft, origin, cells)
            ids.add(name)
            draft.add("trades", origin, {"id": name} | trade)


def _is_harmless(name: str, cell: str) -> bool:
    default = _DEFAULTS.get(re.sub(r"^leg \d ", "", name))
    return bool(_NO_EFFECT.fullmatch(name)) or cell.lower().removesuffix(".0") == default


def _skip_premium(draft: Draft, origin: Origin, cells: Cells) -> None:
    if amount := parse_value(cells.get("premium amount", "0")):
        draft.skip(origin, f"the trade is taken, but not its premium of {amount:,.2f}")


def _one_of(names: Mapping[str, str], text: str, what: str) -> str:
    if squash(text) not in names:
        raise InputError(f"the {what} {text} is not supported")
    return names[squash(text)]


def _percent(text: str) -> str:
    return f"{parse_value(text):.15g}%"


def _day_count(text: str) -> str:
    return _DAY_COUNTS.get(squash(text), text)


def _dating(roll: str, stub: str, calendars: Sequence[str], draft: Draft) -> Cells:
    if stub.lower().startswith("smart"):
        draft.assume("A smart stub is a short one, even if it is under a week.")
    centres = [centre for calendar in calendars if calendar for centre in calendar.split("+")]
    return {
        "roll": _ROLLS.get(squash(roll), roll),
        "stub": _one_of(_STUBS, stub or "none", "stub"),
        "calendar": "+".join(dict.fromkeys(_one_of(_CALENDARS, c, "calendar") for c in centres)),
    }


def _by_convention(cells: Cells, draft: Draft, name: str, tenor: str) -> Cells:
    """What a trade on a named convention or index says, with its periods turned into dates."""
    index = draft.conventions.index(name)
    if "start date" in cells:
        start = parse_date(cells.pop("start date"))
    else:
        spot = spot_dates(np.array([parse_date(take(cells, "trade date"))]), index, index.terms)
        start = after(spot[0], period(cells.pop("period to start", "")))
    if "end date" in cells:
        end = parse_date(cells.pop("end date"))
    else:
        end = after(start, tenor or period(take(cells, "tenor")))
    roll, stub, calendar = (
        cells.pop(name, "") for name in ("date convention", "stub convention", "date calendar")
    )
    return {
        "index": name,
        "direction": _one_of(_DIRECTIONS, take(cells, "buy sell"), "side"),
        "notional": take(cells, "notional"),
        "start": str(start),
        "end": str(end),
        "rate": _percent(take(cells, "fixed rate")),
        "currency": cells.pop("currency", ""),
    } | _dating(roll, stub, [calendar], draft)


def _fra(cells: Cells, draft: Draft) -> Cells:
    name = draft.index(cells.pop("convention", "") or take(cells, "index"))
    trade = _by_convention(cells, draft, name, str(draft.conventions.index(name).tenor))
    return trade | {"type": "fra", "float_day_count": _day_count(cells.pop("day count", ""))}


def _swap(cells: Cells, draft: Draft) -> Cells:
    if "convention" not in cells:
        return _by_legs(cells, draft) | {"type": "swap"}
    name, terms = fixed_float(cells.pop("convention"), draft)
    return _by_convention(cells, draft, name, "") | terms | {"type": "swap"}


def _by_legs(cells: Cells, draft: Draft) -> Cells:
    fixed, floating = ("leg 1", "leg 2") if "leg 1 fixed rate" in cells else ("leg 2", "leg 1")
    if f"{fixed} fixed rate" not in cells or f"{floating} index" not in cells:
        raise InputError("it is not a fixed rate against one index")
    index = draft.index(cells.pop(f"{floating} index"))

    def both(name: str, default: str = "") -> list[str]:
        default = cells.pop(name, default)
        return [cells.pop(f"{leg} {name}", default) for leg in (fixed, floating)]

    def shared(name: str, default: str = "") -> str:
        first, second = both(name, default)
        if first != second:
            raise InputError(f"its legs differ in {name}")
        return first

    start, end, notional, currency, roll, stub = (
        shared(name, "ModifiedFollowing" if name == "date convention" else "") for name in _SHARED
    )
    directions = [_one_of(_DIRECTIONS, side, "direction") for side in both("direction")]
    if directions[0] == directions[1]:
        raise InputError("its legs have the same direction")
    if len(set(calendars := both("date calendar"))) > 1:
        draft.assume("Legs on different calendars both take the joint calendar.")
    trade = {
        "index": index,
        "direction": directions[0],
        "notional": notional,
        "start": str(parse_date(start)),
        "end": str(parse_date(end)),
        "rate": _percent(cells.pop(f"{fixed} fixed rate")),
        "currency": currency,
        "payment_lag": shared("payment offset days", "0"),
    }
    if spread := cells.pop(f"{floating} spread", ""):
        trade["spread"] = _percent(spread)
    if lag := cells.pop(f"{floating} fixing offset days", ""):
        trade["fixing_lag"] = f"{-parse_value(lag):zg}"
    legs = both("frequency"), both("payment frequency"), both("day count")
    for side, frequency, paid, day_count in zip(("fixed", "float"), *legs, strict=True):
        if not frequency or period(paid or frequency) != period(frequency):
            raise InputError("each leg needs a frequency, and must pay at it")
        once = period(frequency) in ("1T", "T", "TERM")
        trade[f"{side}_frequency"] = "once" if once else period(frequency)
        trade[f"{side}_day_count"] = _day_count(day_count)
    return trade | _dating(roll, stub, calendars, draft)


def _swaption(cells: Cells, draft: Draft) -> Cells:
    swap, expiry = _swap(cells, draft), parse_date(take(cells, "expiry date"))
    exercises = cells.pop("exercise dates", str(expiry)).split("|")
    if [parse_date(date) for date in exercises] != [expiry]:
        raise InputError("it can be exercised on a date other than its expiry")
    sign = _one_of({"long": "", "short": "-"}, take(cells, "long short"), "position")
    settlement = _one_of(_SETTLEMENTS, take(cells, "payoff settlement type"), "settlement")
    if cells.pop("payoff settlement date", "") and settlement != "physical":
        draft.assume("A cash-settled swaption pays when its swap would start.")
    option = {"type": "swaption", "expiry": str(expiry), "settlement": settlement}
    return swap | option | {"notional": sign + swap["notional"]}
