"""The public names of `jrates`."""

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

__all__ = [
    "Book",
    "CalibrationError",
    "Curve",
    "InputError",
    "JratesError",
    "JratesWarning",
    "Market",
    "MarketState",
    "ResolvedBook",
    "build_market",
    "cash_flows",
    "dates",
    "delta",
    "dv01",
    "forward_buckets",
    "key_rate_durations",
    "key_rates",
    "load_market",
    "load_trades",
    "market_function",
    "price",
    "pv_function",
    "resolve",
    "zero_delta",
]
