"""The conventions of a contract, and how each is spelled in a file."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from jrates.dates import Calendar, DayCount, Roll, Stub, Tenor
from jrates.errors import InputError, unknown

_MOST_LAG_DAYS = 30
_FREQUENCIES = {
    "annual": "12M",
    "annually": "12M",
    "yearly": "12M",
    "a": "12M",
    "semiannual": "6M",
    "semiannually": "6M",
    "semi": "6M",
    "s": "6M",
    "quarterly": "3M",
    "q": "3M",
    "monthly": "1M",
    "m": "1M",
    "weekly": "1W",
}
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "on"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "off"), False
)


@dataclass(frozen=True)
class Terms:
    """What an index's standard contract fixes, and a trade's own columns may override."""

    calendar: Calendar
    spot_lag: int
    fixing_lag: int
    fixed_frequency: Tenor | None
    """None is a single period."""
    float_frequency: Tenor | None
    fixed_day_count: DayCount
    float_day_count: DayCount
    payment_lag: int = 0
    roll: Roll = Roll.modified_following
    stub: Stub = Stub.short_front
    end_of_month: bool | None = None
    """None applies the month-end rule where the end is given as a tenor."""
    imm: bool = False
    discount_curve: str | None = None
    cap_frequency: Tenor | None = None
    """None is that of the floating leg."""
    first_period: bool | None = None
    """Whether a cap has its first period. None omits it from a spot cap on a term rate."""
    settlement: str = "physical"
    currency: str | None = None
    """Of the payments, where that is not the index's."""
    against: str | None = None
    collateral: str | None = None
    averaging: bool = False
    lookback: int = 0
    observation_shift: bool = False
    lockout: int = 0
    in_arrears: bool = False
    interpolate_stub: bool = False
    amortisation: str | None = None
    resets: bool = False
    fx_vol: float = 0.0
    correlation: float = 0.0
    convexity_vol: float = 0.0
    mean_reversion: float = 0.0
    ex_coupon: int = 0
    model: str | None = None
    overridden: frozenset[str] = frozenset()
    """The fields that are not the index's own."""


def squash(name: str) -> str:
    """`name` without case or punctuation, for forgiving look-ups."""
    return re.sub(r"[\W_]", "", name).lower()


def choice(
    kind: str, names: Sequence[str], aliases: Mapping[str, str] = {}
) -> Callable[[str], str]:
    """A parser that takes one of `names`, or an alias of one, in any case."""
    spellings = {squash(a): name for a, name in aliases.items()} | {squash(n): n for n in names}

    def parse(text: str) -> str:
        if squash(text) not in spellings:
            raise InputError(unknown(kind, text, names))
        return spellings[squash(text)]

    return parse


def parse_frequency(text: str) -> Tenor | None:
    """Read `6M`, `quarterly`, or `once` for a single period."""
    if squash(text) in ("once", "term", "zero"):
        return None
    tenor = Tenor.parse(_FREQUENCIES.get(squash(text), text))
    if tenor.business_days or (tenor.months > 0) == (tenor.days > 0):
        raise InputError(f"{text!r} is no frequency; give months or weeks, such as 6M, or 'once'")
    return tenor


def parse_lag(text: str) -> int:
    """Read a number of business days: `2` or `2D`."""
    match = re.fullmatch(r"([0-9]{1,2})(?:\.0*)?\s*(?:b?d)?", text, re.IGNORECASE)
    if not match or int(match[1]) > _MOST_LAG_DAYS:
        raise InputError(f"{text!r} is not a number of business days from 0 to {_MOST_LAG_DAYS}")
    return int(match[1])


def parse_flag(text: str) -> bool:
    """Read `true`, `no` and the like."""
    word = text.lower().removesuffix(".0")
    if word not in _FLAGS:
        raise InputError(f"{text!r} is neither true nor false")
    return _FLAGS[word]


def parse_number(text: str, low: float = -math.inf, high: float = math.inf) -> float:
    """Read `0.03`, `3%` or `300bp`."""
    match = re.fullmatch(
        r"([-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d\d?)?)\s*(%|bp|)", text.strip().lower()
    )
    if match is None:
        raise InputError(f"{text!r} is not a number such as 0.03 or 3%")
    value = float(match[1].replace(",", ".")) / {"%": 100, "bp": 1e4, "": 1}[match[2]]
    if not low <= value <= high:
        raise InputError(f"{text} is not between {low:g} and {high:g}")
    return value


def parse_amortisation(text: str) -> str:
    """`linear`; a change each period, such as `-5%`; or multiples, such as `100%;80%;50%`."""
    if squash(text) == "linear":
        return "linear"
    parts = re.split(r"\s*[;|]\s*", text)
    return ";".join(repr(parse_number(p, *((0, 1e3) if parts[1:] else (-1, 1)))) for p in parts)


MODELS = ("hull-white", "g2pp", "hull-white-basis", "g2pp-basis")
parse_model = choice("model", MODELS, {"hw": "hull-white", "g2": "g2pp"})

TERM_PARSERS: dict[str, Callable[[str], Any]] = {
    "calendar": str,  # looked up once the market's own calendars are known
    "spot_lag": parse_lag,
    "fixing_lag": parse_lag,
    "fixed_frequency": parse_frequency,
    "float_frequency": parse_frequency,
    "fixed_day_count": DayCount.parse,
    "float_day_count": DayCount.parse,
    "payment_lag": parse_lag,
    "roll": Roll.parse,
    "stub": Stub.parse,
    "end_of_month": parse_flag,
    "imm": parse_flag,
    "discount_curve": str,
    "cap_frequency": parse_frequency,
    "first_period": parse_flag,
    "against": str,
    "collateral": str.upper,
    "averaging": parse_flag,
    "lookback": parse_lag,
    "observation_shift": parse_flag,
    "lockout": parse_lag,
    "in_arrears": parse_flag,
    "interpolate_stub": parse_flag,
    "amortisation": parse_amortisation,
    "resets": parse_flag,
    "fx_vol": partial(parse_number, low=0, high=2),
    "correlation": partial(parse_number, low=-1, high=1),
    "convexity_vol": partial(parse_number, low=0, high=0.1),
    "mean_reversion": partial(parse_number, low=-1, high=5),
    "ex_coupon": parse_lag,
    "model": parse_model,
    "settlement": choice(
        "settlement",
        ("physical", "cash", "collateralised_cash"),
        {
            "par_yield": "cash",
            "cash_par_yield": "cash",
            "collateralized_cash": "collateralised_cash",
        },
    ),
}
"""The reader of each field of `Terms`. Each is a column of the tables and a key of an index."""
