"""The one place where products are registered.

A product is a resolver, which turns its trades into legs of payoffs. If it needs a new kind of
payoff, that has a pricer too. Every risk measure, command and calibration follows from these.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from jax import Array

from jrates.errors import Faults
from jrates.market.state import MarketState
from jrates.pricing.coupons import CouponPricer
from jrates.pricing.layout import Layout
from jrates.products.context import Context
from jrates.products.coupons import Coupons
from jrates.products.deposit import resolve_deposits
from jrates.products.fra import resolve_fras
from jrates.products.indices import Index
from jrates.products.legs import Leg
from jrates.products.swap import resolve_swaps
from jrates.products.terms import Terms
from jrates.products.trades import Trades


class Product(NamedTuple):
    resolve: Callable[[Trades, Index, Terms, Context, Faults], list[Leg]]
    """Resolves trades of one style. It reports a fault of them all by raising `InputError`."""
    needs: tuple[str, ...] = ("direction", "rate", "end")
    """The columns that may not be blank, beyond `type`, `index` and `notional`."""


class Pricer(Protocol):
    """A pytree of all of a book's payoffs of one kind, in order, and padded."""

    def __len__(self) -> int: ...

    def values(self, market: MarketState) -> Array:
        """The present value of each payoff."""

    def details(self, market: MarketState) -> dict[str, Array]:
        """The columns of the cash-flow table that explain those values."""


PRODUCTS: dict[str, Product] = {
    "swap": Product(resolve_swaps),
    "fra": Product(resolve_fras, needs=("direction", "rate", "start")),
    "deposit": Product(resolve_deposits),
}

PRICERS: dict[type, Callable[[Sequence[Any], Context, Layout], Pricer]] = {
    Coupons: CouponPricer.pack,
}
