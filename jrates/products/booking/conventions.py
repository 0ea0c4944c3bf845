"""The conventions of a contract, and how each is spelled in a file."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from jrates.dates import Calendar, DayCount, Roll, Stub, Tenor
from jrates.errors import InputError
from jrates.spelling import choice, parse_flag, parse_number, squash

_MOST_LAG_DAYS, _MOST_BARE_NOTICE = 30, 10
_LARGEST_BARE_MULTIPLE = 10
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
    "w": "1W",
    "ann": "12M",
    "pa": "12M",
    "sa": "6M",
    "halfyearly": "6M",
    "qtr": "3M",
    "qtrly": "3M",
}
_TIMES_A_YEAR = {"1": "12M", "2": "6M", "4": "3M"}
"""Screens count payments so. 3, 6 and 12 might as well be months, and are refused."""


@dataclass(frozen=True)
class TradeConventions:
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
    calibration: str | None = None
    """Of a Bermudan's model. None follows the market's settings."""
    notice: Tenor | None = None
    """From a Bermudan's exercise to its period. None is the spot lag."""
    cms_tenor: Tenor | None = None
    short_tenor: Tenor | None = None
    """Of the swap rate that a CMS spread takes away."""
    cms_method: str = "linear_tsr"
    low_strike: float = -0.3
    high_strike: float = 0.3
    wings: float = 1.0
    copula: str = "gaussian"
    degrees: float = 5.0
    power: float = 1.0
    short_power: float = 1.0
    exercise: str = "american"
    compounding: str | None = None
    """How a term rate's resets within one period combine. None is `spread_exclusive`."""
    month_end_coupons: bool = False
    """Whether a bond that matures on the last day of a month pays on the last day of each."""
    overridden: frozenset[str] = frozenset()
    """The fields that are not the index's own."""

    @property
    def at_par_yield(self) -> bool:
        """Whether a swaption settles in cash, on the annuity at the swap's own par yield."""
        return self.settlement in ("cash", "par_yield")


def parse_frequency(text: str) -> Tenor | None:
    """Read `6M`, `quarterly`, or `once` for a single period."""
    if squash(text) in ("once", "term", "zero", "zerocoupon", "atmaturity", "maturity", "1t"):
        return None
    named = _TIMES_A_YEAR.get(text.removesuffix(".0")) or _FREQUENCIES.get(squash(text))
    tenor = Tenor.parse(named or re.sub(r"(?i)^p(?=\d)", "", text))
    if tenor.business_days or (tenor.months > 0) == (tenor.days > 0):
        raise InputError(f"{text!r} is no frequency; give months or weeks, such as 6M, or 'once'")
    return tenor


def parse_lag(text: str) -> int:
    """Read a number of business days: `2` or `2D`."""
    match = re.fullmatch(
        r"(?:t ?\+ ?)?([0-9]{1,2})(?:\.0*)?\s*(?:b?d|(?:business )?days?)?", text, re.IGNORECASE
    )
    if not match or int(match[1]) > _MOST_LAG_DAYS:
        raise InputError(f"{text!r} is not a number of business days from 0 to {_MOST_LAG_DAYS}")
    return int(match[1])


def parse_notice(text: str) -> Tenor:
    """Read `5`, `10BD`, `30CD` or `1M`. A longer period must say in what days it is counted."""
    bare = re.fullmatch(r"([0-9]{1,3})(?:\.0*)?\s*(?:d|days?)?", text, re.IGNORECASE)
    if bare and int(bare[1]) > _MOST_BARE_NOTICE:
        raise InputError(f"write {bare[1]}CD for calendar days, or {bare[1]}BD for business days")
    tenor = Tenor(business_days=int(bare[1])) if bare else Tenor.parse(text)
    if (tenor.business_days and tenor.months + tenor.days) or (
        31 * tenor.months + tenor.days + tenor.business_days > 372
    ):
        raise InputError(f"{text!r} is not a notice period of up to a year, such as 5BD or 30CD")
    return tenor


def parse_amortisation(text: str) -> str:
    """`linear`; a change each period, such as `-5%`; or multiples, such as `100%;80%;50%`."""
    if squash(text) in ("linear", "straightline"):
        return "linear"
    parts = re.split(r"\s*[;|]\s*", text)
    bare = [parse_number(part) for part in parts if part[-1:].isdigit()]
    if parts[1:] and max(bare, default=0) > _LARGEST_BARE_MULTIPLE:
        raise InputError(
            f"{text!r} has no unit, so it reads as up to {max(bare):,.0f} times the notional; "
            "give shares of the notional, as in 100%;80%;60%, since amounts are not supported"
        )
    return ";".join(repr(parse_number(p, *((0, 1e3) if parts[1:] else (-1, 1)))) for p in parts)


def parse_collateral(text: str) -> str:
    """Read a currency, several among which the poster chooses (`EUR|USD`), or `none`."""
    if squash(text) in ("none", "no", "n", "false", "uncollateralised", "uncollateralized"):
        return "NONE"
    if not re.fullmatch(r"[A-Z]{3}(\s*[|+/;]\s*[A-Z]{3})*", text.upper()):
        raise InputError(
            f"{text!r} is not a currency such as EUR, a choice such as EUR|USD, or none"
        )
    return text.upper()


def parse_swap_tenor(text: str) -> Tenor:
    tenor = Tenor.parse(text)
    if tenor.days or tenor.business_days or not 6 <= tenor.months <= 1200:
        raise InputError(f"{text!r} is not the length of a swap, such as 10Y")
    return tenor


MODEL_RANGES = {
    "correlation": (-1.0, 1.0),
    "wings": (0.1, 3.0),
    "degrees": (2.0, 50.0),
    "power": (0.01, 1.0),
    "short_power": (0.01, 1.0),
}
"""The terms that are parameters of a model, and may be fitted to prices."""
MODELS = ("hull-white", "g2pp", "hull-white-basis", "g2pp-basis")
parse_model = choice("model", MODELS, {"hw": "hull-white", "g2": "g2pp"})
parse_calibration = choice("calibration", ("coterminal", "global"), {"per_trade": "coterminal"})

SETTING_PARSERS: dict[str, Callable[[str], Any]] = {
    "calendar": partial(
        re.sub, r"\s*[,;&]\s*", "+"
    ),  # looked up once the market's own calendars are known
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
    "collateral": parse_collateral,
    "averaging": parse_flag,
    "lookback": parse_lag,
    "observation_shift": parse_flag,
    "lockout": parse_lag,
    "in_arrears": parse_flag,
    "interpolate_stub": parse_flag,
    "amortisation": parse_amortisation,
    "resets": parse_flag,
    "fx_vol": partial(parse_number, low=0, high=2),
    **{name: partial(parse_number, low=a, high=b) for name, (a, b) in MODEL_RANGES.items()},
    "convexity_vol": partial(parse_number, low=0, high=0.1),
    "mean_reversion": partial(parse_number, low=-1, high=5),
    "ex_coupon": parse_lag,
    "model": parse_model,
    "calibration": parse_calibration,
    "notice": parse_notice,
    "cms_tenor": parse_swap_tenor,
    "short_tenor": parse_swap_tenor,
    "cms_method": choice("CMS method", ("linear_tsr", "replication", "hagan", "black")),
    "low_strike": partial(parse_number, low=-0.9, high=0.05),
    "high_strike": partial(parse_number, low=0.01, high=2),
    "copula": choice("copula", ("gaussian", "t", "normal"), {"student": "t", "gauss": "gaussian"}),
    "exercise": choice(
        "exercise",
        ("american", "european", "margined"),
        {"a": "american", "amer": "american", "e": "european", "euro": "european"},
    ),
    "compounding": choice(
        "compounding",
        ("spread_exclusive", "straight", "flat", "average", "none"),
        dict.fromkeys(("compounded", "compound", "daily", "ois", "yes"), "spread_exclusive")
        | dict.fromkeys(("averaged", "averaging", "arithmetic", "simple"), "average")
        | {"spread_inclusive": "straight", "no": "none"},
    ),
    "settlement": choice(
        "settlement",
        ("physical", "cash", "par_yield", "collateralised_cash"),
        dict.fromkeys(("swap", "delivery", "cleared_physical"), "physical")
        | dict.fromkeys(
            ("cash_par_yield", "par_yield_curve", "par_yield_curve_unadjusted", "irr", "cash_irr"),
            "par_yield",
        )
        | dict.fromkeys(
            (
                "collateralized_cash",
                "collateralised_cash_price",
                "collateralized_cash_price",
                "cash_price",
                "ccp",
            ),
            "collateralised_cash",
        ),
    ),
}
"""The parser of each setting. Each is a column of the tables and a key of an index."""
