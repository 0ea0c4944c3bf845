"""Interest-rate curves, prices and exact risk by automatic differentiation, in JAX.

The names in `__all__` here and in `jrates.dates` are the public API; all else is private. They
load on first use, so that importing jrates, and `jrates --help`, do not wait for JAX.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if "jax" in sys.modules:
    importlib.import_module("jrates.numerics")
else:
    os.environ["JAX_ENABLE_X64"] = "1"  # read by JAX whenever it is imported

if TYPE_CHECKING:
    from jrates import dates
    from jrates.desk.book import Book, load_trades, resolve
    from jrates.desk.functions import market_function, pv_function
    from jrates.desk.ladders import (
        delta,
        dv01,
        forward_buckets,
        key_rate_durations,
        key_rates,
        zero_delta,
    )
    from jrates.desk.loading import build_market, load_market
    from jrates.desk.market import Market
    from jrates.desk.valuation import cash_flows, price
    from jrates.errors import CalibrationError, InputError, JratesError, JratesWarning
    from jrates.market.curve import Curve
    from jrates.market.state import MarketState
    from jrates.pricing.book import ResolvedBook

_EXPORTS = {
    "desk.book": "Book load_trades resolve",
    "desk.functions": "market_function pv_function",
    "desk.ladders": "delta dv01 forward_buckets key_rate_durations key_rates zero_delta",
    "desk.loading": "build_market load_market",
    "desk.market": "Market",
    "desk.valuation": "cash_flows price",
    "errors": "CalibrationError InputError JratesError JratesWarning",
    "market.curve": "Curve",
    "market.state": "MarketState",
    "pricing.book": "ResolvedBook",
}
_NAMESPACES = ("dates",)
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted([*_HOMES, *_NAMESPACES])

    def __getattr__(name: str) -> Any:
        if name in _NAMESPACES:
            return importlib.import_module(f"jrates.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'jrates' has no attribute {name!r}")
        return getattr(importlib.import_module(f"jrates.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
