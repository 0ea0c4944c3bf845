"""The one place where products are registered.

A product is a resolver, which turns its trades into legs of payoffs. If it needs a new kind of
payoff, that has a pricer too. Every risk measure, command and calibration follows from these.
"""

from collections.abc import Callable
from typing import NamedTuple

from jrates.errors import Faults
from jrates.pricing.caplets import CapletPricer
from jrates.pricing.coupons import CouponPricer
from jrates.pricing.pricer import Packer
from jrates.pricing.swaptions import SwaptionPricer
from jrates.products.cap import Caplets, Side, cap_resolver
from jrates.products.context import Context
from jrates.products.coupons import Coupons
from jrates.products.deposit import resolve_deposits
from jrates.products.fra import resolve_fras
from jrates.products.indices import Index
from jrates.products.legs import Leg
from jrates.products.swap import resolve_swaps
from jrates.products.swaption import Swaptions, resolve_straddles, resolve_swaptions
from jrates.products.terms import Terms
from jrates.products.trades import Trades


class Product(NamedTuple):
    resolve: Callable[[Trades, Index, Terms, Context, Faults], list[Leg]]
    """Resolves trades of one style. It reports a fault of them all by raising `InputError`."""
    needs: tuple[str, ...] = ("direction", "rate", "end")
    """The columns that may not be blank, beyond `type`, `index` and `notional`."""
    reversible: bool = False
    """Whether the other direction is the opposite trade, as it is not for an option."""


_CAP = ("rate", "end")
_SWAPTION = ("rate", "end", "expiry")

PRODUCTS: dict[str, Product] = {
    "swap": Product(resolve_swaps, reversible=True),
    "fra": Product(resolve_fras, needs=("direction", "rate", "start"), reversible=True),
    "deposit": Product(resolve_deposits, reversible=True),
    "swaption": Product(resolve_swaptions, needs=("direction", *_SWAPTION)),
    "straddle": Product(resolve_straddles, needs=_SWAPTION),
    "cap": Product(cap_resolver(Side("cap", +1)), needs=_CAP),
    "floor": Product(cap_resolver(Side("floor", -1)), needs=_CAP),
    "collar": Product(
        cap_resolver(Side("cap", +1), Side("floor", -1, held=-1, strike="floor_rate")),
        needs=(*_CAP, "floor_rate"),
    ),
    "digital_cap": Product(cap_resolver(Side("cap", +1, digital=True)), needs=(*_CAP, "payout")),
    "digital_floor": Product(
        cap_resolver(Side("floor", -1, digital=True)), needs=(*_CAP, "payout")
    ),
}

RATE_COLUMNS = ("floor_rate", "payout")
"""The columns of rates that only some products read, from `Trades.numbers`."""

PRICERS: dict[type, Packer] = {
    Coupons: CouponPricer.pack,
    Swaptions: SwaptionPricer.pack,
    Caplets: CapletPricer.pack,
}
