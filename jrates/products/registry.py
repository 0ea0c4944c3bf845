"""The one place where products are registered, each with the columns that it reads.

A product is a resolver, which turns its trades into legs of payoffs. If it needs a new kind of
payoff, that has a pricer too, in `pricing/registry.py`. Every risk measure, command and
calibration follows from these.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from jrates.errors import Faults, InputError
from jrates.products.booking.columns import Reads
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import BatchKey, Trades
from jrates.products.flows.legs import Leg
from jrates.products.linear.basis_swap import resolve_basis_swaps, resolve_forward_spreads
from jrates.products.linear.bond import (
    BOND_CONVENTIONS,
    resolve_asset_swaps,
    resolve_bonds,
    resolve_notes,
)
from jrates.products.linear.cross_currency import resolve_cross_currency
from jrates.products.linear.deposit import resolve_deposits, resolve_repos
from jrates.products.linear.fra import resolve_fras
from jrates.products.linear.future import resolve_futures
from jrates.products.linear.fx import resolve_fx_forwards, resolve_fx_swaps
from jrates.products.linear.swap import resolve_quanto_swaps, resolve_swaps, resolve_zero_swaps
from jrates.products.options.bond_option import resolve_bond_options
from jrates.products.options.callables import (
    resolve_bermudans,
    resolve_callable_bonds,
    resolve_callable_swaps,
)
from jrates.products.options.cap import OptionLeg, cap_resolver
from jrates.products.options.cms import cms_resolver, resolve_cms_swaps
from jrates.products.options.future_option import resolve_future_options
from jrates.products.options.swaption import resolve_straddles, resolve_swaptions

PAY, RECEIVE = 1.0, -1.0


class Product(NamedTuple):
    """One `type` of the trades table."""

    resolve: Callable[[Trades, Index, TradeConventions, ReferenceData, Faults], list[Leg]]
    """Resolves trades of one style. It reports a fault of them all by raising `InputError`."""
    reads: Reads
    needs: tuple[str, ...] = ("direction", "rate", "end")
    """The columns that may not be blank, beyond `type`, `index` and `notional`."""
    reversible: bool = True
    """Whether the other direction is the opposite trade, as it is not for an option."""
    bought: float | None = None
    """The direction that buying it means, where the market agrees on one."""
    conventions: Mapping[str, Any] = {}
    """How its standard terms differ from its index's."""
    is_bond: bool = False
    """Its standard terms are those of its currency's bonds."""
    foreign: bool = False
    """It may pay in a currency other than its index's."""
    rate_is_price: bool = False


_EVERY = "id book counterparty netting_set status type index index_tenor currency notional"
_STANCE = "direction side option_type position"
_DATES = "start end calendar spot_lag roll end_of_month"
_SCHEDULE = f"{_DATES} stub imm payment_lag"
_DISCOUNT = "discount_curve collateral"
_FIXED = "fixed_frequency fixed_day_count"
_DAILY = "averaging lookback observation_shift lockout"
_FLOATING = f"float_frequency float_day_count fixing_lag {_DAILY} interpolate_stub compounding"
_AMORTISING = "amortisation fixed_frequency"  # The notional steps with the fixed leg's periods.
_LOAN = f"rate spread {_SCHEDULE} {_FLOATING} in_arrears {_AMORTISING}"
_SWAP = f"{_LOAN} {_FIXED} {_DISCOUNT}"
_UNDERLYING = f"rate spread expiry {_SCHEDULE} {_FIXED} {_FLOATING} {_DISCOUNT} model"
_RIGHTS = "exercised notice calibration mean_reversion against"
_DEPOSIT = f"rate {_DATES} float_day_count {_DISCOUNT}"
_BOND = f"{_SCHEDULE} {_FIXED} z_spread discount_curve"
_CONVEXITY = "in_arrears convexity convexity_vol mean_reversion"
_FUTURE = f"rate price {_DATES} fixing_lag {_DAILY} {_CONVEXITY}"
_PERIODS = f"{_SCHEDULE} float_frequency float_day_count fixing_lag"
_STRIP = f"rate spread {_PERIODS} {_DISCOUNT} {_AMORTISING}"
_CAP = f"{_STRIP} {_DAILY} cap_frequency first_period model against"
_CMS = f"{_STRIP} in_arrears cms_tenor cms_method mean_reversion low_strike high_strike wings"
_SPREAD_OPTION = "short_tenor correlation copula degrees power short_power"

_ON_FIXED_LEG = {"day_count": "fixed_day_count", "frequency": "fixed_frequency", "coupon": "rate"}
_ON_FLOATING_LEG = {"day_count": "float_day_count", "frequency": "float_frequency"}
_YES = "yes|y|true|1"
_EUROPEAN = {"exercise": "e|euro|european"}
_BERMUDAN = {"exercise": "b|berm|bermuda|bermudan"}
_CALLABLE = _BERMUDAN | {"callable": _YES}
_WITH_PRINCIPAL = {"notional_exchange": f"{_YES}|both|(initial and )?final"}


def _reads(
    columns: str,
    stands_for: Mapping[str, str] = {},
    restates: Mapping[str, str] = {},
) -> Reads:
    """`columns`, and those that every trade reads. `strike` is another name for `rate`, and a
    product with an exercise style of its own refuses any other."""
    names = frozenset(f"{_EVERY} {_STANCE} {columns} fee fee_date premium premium_date".split())
    aliases = {"strike": "rate"} | dict(stands_for)
    aliases = {
        alias: name for alias, name in aliases.items() if name in names and alias not in names
    }
    styled = {"exercise"} & {*restates}
    return Reads(names, aliases, restates, frozenset(styled))


def _option(resolve: Any, reads: Reads, *needs: str) -> Product:
    return Product(resolve, reads, ("rate", "end", *needs), reversible=False)


def _strike_columns(sides: tuple[OptionLeg, ...]) -> tuple[tuple[str, ...], dict[str, str]]:
    """The columns that strips of options need, and the other names of their main strike."""
    needs = dict.fromkeys([*(side.strike for side in sides), *["payout"] * sides[0].digital])
    aliases = {f"{side.name}_rate": "rate" for side in sides if side.strike == "rate"}
    return tuple(needs), aliases | _ON_FLOATING_LEG


def _cap(*sides: OptionLeg) -> Product:
    needs, aliases = _strike_columns(sides)
    reads = _reads(f"{_CAP} in_arrears {' '.join(needs)}", aliases, _EUROPEAN)
    return _option(cap_resolver(*sides), reads, *needs)


def _cms_option(*sides: OptionLeg, rates: int = 1) -> Product:
    needs, aliases = _strike_columns(sides)
    columns = f"{_CMS} expiry cap_frequency first_period {' '.join(needs)}"
    reads = _reads(f"{columns} {_SPREAD_OPTION * (rates - 1)}", aliases, _EUROPEAN)
    return Product(cms_resolver(*sides, rates=rates), reads, needs, reversible=False)


def _resolve_swaptions(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    resolve = partial(resolve_bermudans, once=True) if conventions.model else resolve_swaptions
    return resolve(trades, index, conventions, reference, faults)


def _asset_swap(*, at_par: bool) -> Product:
    reads = _reads(f"{_SWAP} coupon price", _ON_FIXED_LEG)
    needs = "direction", "end", "coupon", "price"
    return Product(partial(resolve_asset_swaps, at_par=at_par), reads, needs)


_NO_RATE = ("direction", "end")
_FROM_START = ("direction", "rate", "start")
_CAP_SIDE, _FLOOR_SIDE = OptionLeg("cap", +1), OptionLeg("floor", -1)
_SOLD_FLOOR = OptionLeg("floor", -1, held=-1, strike="floor_rate")
_DIGITAL_CAP, _DIGITAL_FLOOR = (
    OptionLeg("cap", +1, digital=True),
    OptionLeg("floor", -1, digital=True),
)

PRODUCTS: dict[str, Product] = {
    "swap": Product(resolve_swaps, _reads(_SWAP, _ON_FIXED_LEG), bought=PAY),
    "fra": Product(
        resolve_fras,
        _reads(f"{_DEPOSIT} spread payment_lag fixing_lag in_arrears", _ON_FLOATING_LEG),
        _FROM_START,
        bought=PAY,
    ),
    "deposit": Product(
        resolve_deposits,
        _reads(f"{_DEPOSIT} spread", _ON_FLOATING_LEG | {"coupon": "rate"}, _WITH_PRINCIPAL),
    ),
    "repo": Product(
        resolve_repos, _reads(f"{_DEPOSIT} spread price haircut", _ON_FLOATING_LEG, _WITH_PRINCIPAL)
    ),
    "future": Product(resolve_futures, _reads(_FUTURE), _FROM_START, bought=RECEIVE),
    "zero_swap": Product(
        resolve_zero_swaps,
        _reads(
            f"rate spread {_SCHEDULE} {_DISCOUNT} fixed_day_count float_day_count "
            f"float_frequency fixing_lag {_DAILY} in_arrears",
            _ON_FIXED_LEG,
            {"fixed_frequency": "once|zero|term", "compounding": "compounded|yes"},
        ),
        bought=PAY,
    ),
    "quanto_swap": Product(
        resolve_quanto_swaps,
        _reads(f"{_SWAP} fx_vol correlation", _ON_FIXED_LEG),
        bought=PAY,
        foreign=True,
    ),
    "basis": Product(
        resolve_basis_swaps,
        _reads(f"{_LOAN} {_DISCOUNT} against", _ON_FLOATING_LEG),
        _NO_RATE,
    ),
    "two_swap_basis": Product(
        partial(resolve_basis_swaps, two_swaps=True),
        _reads(f"{_SWAP} against", _ON_FIXED_LEG),
        _NO_RATE,
    ),
    "forward_spread": Product(
        resolve_forward_spreads, _reads(f"{_DEPOSIT} against", _ON_FLOATING_LEG)
    ),
    "fx_forward": Product(
        resolve_fx_forwards,
        _reads(
            f"rate end calendar spot_lag roll {_DISCOUNT}", {"fx_rate": "rate"}, _WITH_PRINCIPAL
        ),
        ("direction", "rate"),
        bought=PAY,
        rate_is_price=True,
    ),
    "fx_swap": Product(resolve_fx_swaps, _reads(f"rate {_DATES} {_DISCOUNT}", {}, _WITH_PRINCIPAL)),
    "cross_currency": Product(
        resolve_cross_currency,
        _reads(
            f"{_LOAN} collateral against fx_rate resets",
            _ON_FLOATING_LEG,
            _WITH_PRINCIPAL,
        ),
        _NO_RATE,
        conventions={"payment_lag": 0},
    ),
    "bond": Product(
        resolve_bonds,
        _reads(f"{_BOND} rate spread price ex_coupon amortisation", _ON_FIXED_LEG, _WITH_PRINCIPAL),
        bought=RECEIVE,
        conventions=BOND_CONVENTIONS,
        is_bond=True,
    ),
    "frn": Product(
        resolve_notes,
        _reads(
            f"{_LOAN} {_DISCOUNT} z_spread price ex_coupon",
            _ON_FLOATING_LEG,
            _WITH_PRINCIPAL,
        ),
        _NO_RATE,
        bought=RECEIVE,
    ),
    "asset_swap": _asset_swap(at_par=True),
    "market_asset_swap": _asset_swap(at_par=False),
    "swaption": _option(
        _resolve_swaptions,
        _reads(
            f"{_UNDERLYING} settlement against amortisation in_arrears exercised exercise_amount",
            _ON_FIXED_LEG,
            _EUROPEAN,
        ),
        "direction",
        "expiry",
    ),
    "straddle": _option(
        resolve_straddles,
        _reads(f"{_UNDERLYING} settlement in_arrears", _ON_FIXED_LEG, _EUROPEAN),
        "expiry",
    ),
    "bermudan": _option(
        resolve_bermudans,
        _reads(
            f"{_UNDERLYING} {_RIGHTS} settlement amortisation in_arrears exercise_amount",
            _ON_FIXED_LEG,
            _BERMUDAN,
        ),
        "direction",
        "expiry",
    ),
    "callable_swap": _option(
        resolve_callable_swaps,
        _reads(f"{_UNDERLYING} {_RIGHTS} amortisation in_arrears", _ON_FIXED_LEG, _CALLABLE),
        "direction",
        "expiry",
    ),
    "callable_bond": Product(
        resolve_callable_bonds,
        _reads(
            f"{_BOND} {_RIGHTS} rate spread expiry model ex_coupon",
            _ON_FIXED_LEG,
            _CALLABLE | _WITH_PRINCIPAL,
        ),
        ("direction", "rate", "end", "expiry"),
        bought=RECEIVE,
        conventions=BOND_CONVENTIONS,
        is_bond=True,
    ),
    "cap": _cap(_CAP_SIDE),
    "floor": _cap(_FLOOR_SIDE),
    "collar": _cap(_CAP_SIDE, _SOLD_FLOOR),
    "digital_cap": _cap(_DIGITAL_CAP),
    "digital_floor": _cap(_DIGITAL_FLOOR),
    "cms_swap": Product(
        resolve_cms_swaps,
        _reads(f"{_CMS} {_FIXED} against {_DAILY} interpolate_stub", _ON_FIXED_LEG),
        _NO_RATE,
    ),
    "cms_cap": _cms_option(_CAP_SIDE),
    "cms_floor": _cms_option(_FLOOR_SIDE),
    "cms_collar": _cms_option(_CAP_SIDE, _SOLD_FLOOR),
    "cms_spread_cap": _cms_option(_CAP_SIDE, rates=2),
    "cms_spread_floor": _cms_option(_FLOOR_SIDE, rates=2),
    "cms_spread_straddle": _cms_option(_CAP_SIDE, _FLOOR_SIDE, rates=2),
    "cms_spread_digital_cap": _cms_option(_DIGITAL_CAP, rates=2),
    "cms_spread_digital_floor": _cms_option(_DIGITAL_FLOOR, rates=2),
    "future_option": Product(
        resolve_future_options,
        _reads(f"{_FUTURE} expiry exercise exercised vol {_DISCOUNT}", {"strike": "price"}),
        ("direction", "rate", "start", "expiry"),
        reversible=False,
    ),
    "bond_option": Product(
        resolve_bond_options,
        _reads(
            f"{_BOND} expiry coupon price vol price_vol against collateral spread ex_coupon "
            "exercised",
            _ON_FIXED_LEG | {"strike": "price"},
            _EUROPEAN,
        ),
        ("direction", "end", "expiry", "coupon", "price"),
        reversible=False,
        conventions=BOND_CONVENTIONS,
        is_bond=True,
    ),
}


def conventions_of(key: BatchKey, reference: ReferenceData) -> tuple[Index, TradeConventions]:
    """The index of a style of trades, and all their terms."""
    index, product = reference.catalogue.index(key.index), PRODUCTS[key.product or "cap"]
    usual = reference.catalogue.bond_conventions(index) if product.is_bond else {}
    changes = {**usual, **product.conventions, **dict(key.overrides)}
    if key.currency not in ("", index.currency):
        if not product.foreign:
            raise InputError(f"{index.name} is in {index.currency}, not {key.currency}")
        changes["currency"] = key.currency
    return index, reference.catalogue.conventions(index, changes)
