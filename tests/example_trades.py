"""A row of each type of trade, and the illustrative two-currency market that values them all."""

import pandas as pd

import jrates
from benchmarks import workloads
from tests import desk_market
from tests.desk_market import ESTR, THREE
from tests.support import ASOF, SIX, SOFR

_LIFE = {"start": "2026-02-16", "end": "2030-05-16"}
_SWAP = {"index": SIX, "direction": "pay", "rate": "2.5%", **_LIFE}
_OPTION = _SWAP | {"expiry": "2026-02-12"}
_CAP = {"index": SIX, "rate": "2.5%", **_LIFE}
_CMS = _CAP | {"cms_tenor": "5Y"}
_SPREAD = _CMS | {"short_tenor": "2Y", "correlation": 0.8, "rate": "0.2%"}
_BOND = {"index": "EUR-GOVT", "direction": "receive", "rate": "2.5%", "end": "2030-05-16"}
_ASSET_SWAP = _SWAP | {"rate": "0.2%", "coupon": "3%", "price": 101}
_FUTURE = {"index": THREE, "direction": "receive", "start": "M26", "rate": "2%"}
_DIGITAL, _COLLAR = {"payout": "1%"}, {"floor_rate": "2%"}

EXAMPLES = {
    "swap": _SWAP,
    "fra": _SWAP | {"end": "2026-08-16"},
    "deposit": _SWAP,
    "repo": _SWAP,
    "future": _FUTURE,
    "zero_swap": _SWAP,
    "quanto_swap": _SWAP | {"currency": "USD", "fx_vol": "10%", "correlation": 0.3},
    "basis": _SWAP | {"against": THREE, "rate": "5bp"},
    "two_swap_basis": _SWAP | {"against": THREE, "rate": "5bp"},
    "forward_spread": _SWAP | {"rate": "5bp"},
    "fx_forward": {"index": "EUR/USD", "direction": "pay", "rate": 1.15, "end": "2026-05-16"},
    "fx_swap": _SWAP | {"index": "EUR/USD", "rate": "1%"},
    "cross_currency": _SWAP | {"against": SOFR, "rate": "5bp"},
    "bond": _BOND,
    "frn": _SWAP | {"direction": "receive", "rate": "0.3%"},
    "asset_swap": _ASSET_SWAP,
    "market_asset_swap": _ASSET_SWAP,
    "swaption": _OPTION,
    "straddle": _OPTION | {"direction": ""},
    "bermudan": _OPTION,
    "callable_swap": _SWAP | {"expiry": "2027-05-01"},
    "callable_bond": _BOND | {"expiry": "2027-05-01"},
    "cap": _CAP,
    "floor": _CAP,
    "collar": _CAP | _COLLAR,
    "digital_cap": _CAP | _DIGITAL,
    "digital_floor": _CAP | _DIGITAL,
    "cms_swap": _SWAP | {"cms_tenor": "5Y"},
    "cms_cap": _CMS,
    "cms_floor": _CMS,
    "cms_collar": _CMS | _COLLAR,
    "cms_spread_cap": _SPREAD,
    "cms_spread_floor": _SPREAD,
    "cms_spread_straddle": _SPREAD,
    "cms_spread_digital_cap": _SPREAD | _DIGITAL,
    "cms_spread_digital_floor": _SPREAD | _DIGITAL,
    "future_option": _FUTURE | {"direction": "call", "expiry": "2026-03-13"},
    "bond_option": _BOND
    | {"direction": "call", "rate": "", "coupon": "2.5%", "price": 100, "expiry": "2026-02-12"},
}


def example(kind, **changes):
    """The row of a type, on a notional of 100 million."""
    return {"id": kind, "type": kind, "notional": 1e8} | EXAMPLES[kind] | changes


def example_market():
    """Its vols are flat in strike, so that it is quick."""
    caps = [workloads.cap_vols(name, ["10Y"], ["3%"]) for name in (SIX, THREE, ESTR)]
    swaptions = [workloads.swaption_vols(name, ["1Y", "5Y"], ["2Y", "5Y"]) for name in (SIX, ESTR)]
    swaptions[1]["quote"] *= 1.05
    vols = pd.concat(caps + swaptions).drop(columns="id", errors="ignore")
    models = {"a": 0.03}
    settings = {"indices": {ESTR: {"cap_frequency": "12M"}}, "models": models}
    settings["interpolation"] = "linear_zero"
    return jrates.build_market(
        ASOF,
        desk_market.QUOTES,
        vols=vols,
        fixings=desk_market.FIXINGS,
        settings=desk_market.SETTINGS | settings,
    )
