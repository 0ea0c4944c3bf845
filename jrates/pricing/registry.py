"""The one place where products are registered.

A product is a resolver, which turns its trades into legs of payoffs. If it needs a new kind of
payoff, that has a pricer too. Every risk measure, command and calibration follows from these.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from jrates.errors import Faults, InputError
from jrates.pricing.callables import CallablePricer
from jrates.pricing.caplets import pack_caplets
from jrates.pricing.coupons import CouponPricer
from jrates.pricing.pricer import Packer
from jrates.pricing.swaptions import SwaptionPricer
from jrates.products.basis import resolve_basis_swaps, resolve_forward_spreads
from jrates.products.bond import BOND_TERMS, resolve_asset_swaps, resolve_bonds, resolve_notes
from jrates.products.callables import (
    Callables,
    resolve_bermudans,
    resolve_callable_bonds,
    resolve_callable_swaps,
)
from jrates.products.cap import Caplets, Side, cap_resolver
from jrates.products.context import Context
from jrates.products.coupons import Coupons
from jrates.products.cross_currency import resolve_cross_currency
from jrates.products.deposit import resolve_deposits, resolve_repos
from jrates.products.fra import resolve_fras
from jrates.products.future import resolve_futures
from jrates.products.fx import resolve_fx_forwards, resolve_fx_swaps
from jrates.products.indices import Index
from jrates.products.legs import Leg
from jrates.products.swap import resolve_quanto_swaps, resolve_swaps, resolve_zero_swaps
from jrates.products.swaption import Swaptions, resolve_straddles, resolve_swaptions
from jrates.products.terms import Terms
from jrates.products.trades import Style, Trades


class Product(NamedTuple):
    resolve: Callable[[Trades, Index, Terms, Context, Faults], list[Leg]]
    """Resolves trades of one style. It reports a fault of them all by raising `InputError`."""
    needs: tuple[str, ...] = ("direction", "rate", "end")
    """The columns that may not be blank, beyond `type`, `index` and `notional`."""
    reversible: bool = True
    """Whether the other direction is the opposite trade, as it is not for an option."""
    terms: Mapping[str, Any] = {}
    """How its standard terms differ from its index's."""
    foreign: bool = False
    """It may pay in a currency other than its index's."""
    rate_is_price: bool = False


def _option(resolve: Any, *needs: str) -> Product:
    return Product(resolve, ("rate", "end", *needs), reversible=False)


def _resolve_swaptions(
    trades: Trades, index: Index, terms: Terms, context: Context, faults: Faults
) -> list[Leg]:
    resolve = partial(resolve_bermudans, once=True) if terms.model else resolve_swaptions
    return resolve(trades, index, terms, context, faults)


_SPREAD = ("direction", "end")
_ASSET_SWAP = (*_SPREAD, "coupon", "price")

PRODUCTS: dict[str, Product] = {
    "swap": Product(resolve_swaps),
    "fra": Product(resolve_fras, ("direction", "rate", "start")),
    "deposit": Product(resolve_deposits),
    "repo": Product(resolve_repos),
    "future": Product(resolve_futures, ("direction", "rate", "start")),
    "zero_swap": Product(resolve_zero_swaps),
    "quanto_swap": Product(resolve_quanto_swaps, foreign=True),
    "basis": Product(resolve_basis_swaps, _SPREAD),
    "two_swap_basis": Product(partial(resolve_basis_swaps, two_swaps=True), _SPREAD),
    "forward_spread": Product(resolve_forward_spreads),
    "fx_forward": Product(resolve_fx_forwards, ("direction", "rate"), rate_is_price=True),
    "fx_swap": Product(resolve_fx_swaps),
    "cross_currency": Product(resolve_cross_currency, _SPREAD, terms={"payment_lag": 0}),
    "bond": Product(resolve_bonds, terms=BOND_TERMS),
    "frn": Product(resolve_notes, _SPREAD),
    "asset_swap": Product(partial(resolve_asset_swaps, at_par=True), _ASSET_SWAP),
    "market_asset_swap": Product(partial(resolve_asset_swaps, at_par=False), _ASSET_SWAP),
    "swaption": _option(_resolve_swaptions, "direction", "expiry"),
    "straddle": _option(resolve_straddles, "expiry"),
    "bermudan": _option(resolve_bermudans, "direction", "expiry"),
    "callable_swap": _option(resolve_callable_swaps, "direction", "expiry"),
    "callable_bond": Product(
        resolve_callable_bonds, ("direction", "rate", "end", "expiry"), terms=BOND_TERMS
    ),
    "cap": _option(cap_resolver(Side("cap", +1))),
    "floor": _option(cap_resolver(Side("floor", -1))),
    "collar": _option(
        cap_resolver(Side("cap", +1), Side("floor", -1, held=-1, strike="floor_rate")), "floor_rate"
    ),
    "digital_cap": _option(cap_resolver(Side("cap", +1, digital=True)), "payout"),
    "digital_floor": _option(cap_resolver(Side("floor", -1, digital=True)), "payout"),
}

RATE_COLUMNS = ("floor_rate", "payout", "convexity", "coupon", "z_spread", "haircut")
PRICE_COLUMNS = ("price", "fx_rate")
"""The columns of numbers that only some products read, from `Trades.numbers`."""

PRICERS: dict[type, Packer] = {
    Coupons: CouponPricer.pack,
    Swaptions: SwaptionPricer.pack,
    Caplets: pack_caplets,
    Callables: CallablePricer.pack,
}


def terms_of(style: Style, context: Context) -> tuple[Index, Terms]:
    """The index of a style of trades, and all their terms."""
    index, product = context.conventions.index(style.index), PRODUCTS[style.product or "cap"]
    changes = {**product.terms, **dict(style.overrides)}
    if style.currency not in ("", index.currency):
        if not product.foreign:
            raise InputError(f"{index.name} is in {index.currency}, not {style.currency}")
        changes["currency"] = style.currency
    return index, context.conventions.terms(index, changes)
