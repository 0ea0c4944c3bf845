"""Reading the table of vol quotes."""

import re
from collections.abc import Mapping

import numpy as np

from jrates.arrays import Bools, Floats, Texts
from jrates.calibration.vol_quotes import VOL_INSTRUMENTS, VOL_TYPES, VolQuotes
from jrates.errors import Faults, InputError
from jrates.io.contracts import (
    TERM_SYNONYMS,
    read_ids,
    read_mid,
    read_names,
    read_overrides,
    read_when,
    require_unique,
)
from jrates.io.numbers import parse_rate
from jrates.io.table import Rates, Source, read_table
from jrates.io.units import checked_rates
from jrates.io.vol_grid import fill_columns, grid_corner, melted
from jrates.products.indices import Conventions
from jrates.products.legs import distinct
from jrates.products.terms import TERM_PARSERS, choice
from jrates.products.trades import Style, Trades

_COLUMNS = ("id", "instrument", "index", "expiry", "tenor", "strike", "vol_type", "shift", "quote")
_SYNONYMS = TERM_SYNONYMS | {
    "quote_id": "id",
    "curve": "index",
    "maturity": "tenor",
    "vol": "quote",
    "mid": "quote",
    "mid_vol": "quote",
    "bid_vol": "bid",
    "ask_vol": "ask",
    "offer": "ask",
    "offer_vol": "ask",
    "option_tenor": "expiry",
    "swap_tenor": "tenor",
    "volatility": "quote",
}
_parse_instrument = choice("instrument", VOL_INSTRUMENTS)
_parse_vol_type = choice(
    "vol type",
    VOL_TYPES,
    {"bachelier": "normal", "black": "lognormal", "shifted_lognormal": "shifted"},
)
_LARGEST_NORMAL_VOL, _LEAST_LOGNORMAL_VOL, _LARGEST_BARE_LOGNORMAL_VOL = 0.1, 0.02, 5.0


def read_vols(
    source: Source, conventions: Conventions, defaults: Mapping[str, str] = {}
) -> tuple[VolQuotes, Faults]:
    """Read what can be read, and gather the faults of the rest. See `VOL_DEFAULTS`."""
    table = read_table(
        source,
        "vols",
        required=(),
        optional=(*_COLUMNS, "bid", "ask", *TERM_PARSERS),
        synonyms=_SYNONYMS,
        label="id",
        wide=True,
        corner=grid_corner,
    )
    unit = defaults.get("unit", "")
    table, grid = melted(table, unit)
    if grid is None:
        table.ignored += table.others
        table.warn_of_misspellings(("id", "expiry", "strike", "shift", *TERM_PARSERS))
    fill_columns(table, {"instrument": "swaption", **defaults} if grid else defaults)
    table.require("tenor")
    faults = table.faults
    faults.labels = read_ids(table, "index", "instrument", "expiry", "tenor", "strike")
    require_unique(faults.labels, faults)
    instrument = read_names(table, "instrument", _parse_instrument, required=True)
    index = read_names(table, "index", conventions.name, required=True)
    vol_type = read_names(table, "vol_type", _parse_vol_type, required=True)
    shift = checked_rates(table, "shift", table.rate("shift", required=vol_type == "shifted"))
    shift = np.nan_to_num(shift)
    faults.add((vol_type == "normal") & (shift != 0), "a normal vol has no shift")

    relative = np.char.startswith(np.char.lower(table.text("strike").astype(str)), "atm")
    codes, offsets = table.coded("strike", _parse_offset)
    fixed = checked_rates(table, "strike", table.rate("strike", rows=~relative))
    relative |= table.blank("strike")
    strike = np.where(relative, np.array([offset or 0.0 for offset in offsets])[codes], fixed)

    swaption = instrument == "swaption"
    expiry = read_when(table, "expiry", required=swaption)
    override, overrides = read_overrides(table)
    example, style = distinct(index, override)
    trades = Trades.of_unit_notional(
        faults,
        tuple(Style("", index[i], overrides[override[i]]) for i in example),
        style,
        book=index,
        expiry=expiry,
        start=expiry.blanked(swaption),
        end=read_when(table, "tenor", required=True),
    )
    labels = table.text("expiry"), table.text("tenor")

    def side(column: str, rows: Bools) -> Floats:
        rates = table.rate(column, required=True, rows=rows, unit=table.units.get(column, unit))
        return _checked(rates, vol_type, faults)

    quoted = _checked(grid, vol_type, faults) if grid else read_mid(table, "quote", side)
    return VolQuotes(trades, instrument, *labels, strike, relative, vol_type, shift, quoted), faults


def _parse_offset(text: str) -> float:
    """How far `ATM+50bp` is from the money. Other strikes are read as rates."""
    match = re.fullmatch(r"atmf?\s*(?:([+\-\u2212])\s*(\S.*))?", text, re.IGNORECASE)
    if match is None and text.lower().startswith("atm"):
        raise InputError(f"{text!r} is not a strike such as ATM, ATM+50bp or 2.5%")
    if match is None or match[1] is None:
        return 0.0
    offset, bare = parse_rate(match[2])
    if bare and offset > 0.1:
        raise InputError(f"{text!r} needs a unit, as in ATM+50bp")
    return offset if match[1] == "+" else -offset


def _checked(rates: Rates, vol_type: Texts, faults: Faults) -> Floats:
    quoted, bare, _ = rates
    lognormal, premium = np.isin(vol_type, ("lognormal", "shifted")), vol_type == "premium"
    faults.add((quoted < 0) | ((quoted == 0) & ~premium), "a vol must be positive")
    faults.add(
        (vol_type == "normal") & (quoted > _LARGEST_NORMAL_VOL),
        lambda i: (
            f"a normal vol of {quoted[i]:g} is {quoted[i] * 1e4:,.0f} bp; "
            'write its unit, as in 85bp, or set unit = "bp" under [vols], or check vol_type'
        ),
    )
    faults.add(
        bare & ((lognormal & (quoted > _LARGEST_BARE_LOGNORMAL_VOL)) | (premium & (quoted > 1))),
        lambda i: (
            f"quote {quoted[i]:g} has no unit, so it reads as {quoted[i]:.0%}; write its unit, "
            'or set unit = "pct" under [vols]'
        ),
    )
    faults.warn(
        lognormal & (quoted > 0) & (quoted < _LEAST_LOGNORMAL_VOL),
        lambda i: f"a lognormal vol of {quoted[i]:.2%} looks like a normal one; check vol_type",
    )
    return quoted
