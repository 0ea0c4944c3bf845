"""Rights to cash flows, valued in a short-rate model: Bermudans, and callable swaps and bonds."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats, Ints
from jrates.errors import Faults, InputError
from jrates.products.accruals import Life, life_of, unpaid_periods, within_calendars
from jrates.products.bond import bond_life, resolve_bonds
from jrates.products.context import Context
from jrates.products.coupons import Coupons, cash, require_plain
from jrates.products.indices import Index
from jrates.products.legs import Leg, Strips
from jrates.products.swap import swap_legs
from jrates.products.swaption import expiry_and_life
from jrates.products.terms import Terms
from jrates.products.trades import Trades

_SLACK = np.timedelta64(5, "D")


class Schedule(NamedTuple):
    """For each right: its option, ascending; when it is taken up; and when its flows begin."""

    option: Ints
    notice: Dates
    start: Dates


@dataclass(frozen=True)
class Callables:
    """Options on a notional of one. `underlying` has the legs of right `k` as its trade `k`."""

    model: str
    count: int
    rights: Schedule
    underlying: list[Leg]
    end: Dates

    def __len__(self) -> int:
        return self.count

    @property
    def variant(self) -> tuple[str, ...]:
        return (self.model, "european" if len(self.rights.option) == self.count else "bermudan")

    @property
    def last_date(self) -> Dates:
        return self.end

    @property
    def accrued(self) -> Floats:
        return np.zeros(self.count)

    def facts(self) -> dict[str, NDArray[Any]]:
        first = np.searchsorted(self.rights.option, np.arange(self.count))
        start, notice = self.rights.start[first], self.rights.notice[first]
        return {
            "accrual_start": start,
            "accrual_end": self.end,
            "fixing_date": notice,
            "payment_date": start,
        }


def resolve_bermudans(
    trades: Trades,
    index: Index,
    terms: Terms,
    context: Context,
    faults: Faults,
    *,
    once: bool = False,
) -> list[Leg]:
    """The right to enter the rest of the swap at `expiry`, or before any later fixed period."""
    expiry, life = expiry_and_life(trades, index, terms, context, faults, early=not once)
    swaps = _unit_swaps(life, trades.direction, trades, index, terms, context, faults)
    rights = _rights(life, expiry, index, terms, context, entering=True, once=once)
    option = _option(
        "swaption" if once else "bermudan",
        swaps,
        rights,
        trades.notional,
        life,
        index,
        terms,
        context,
    )
    return [option, *(replace(leg, notional=None) for leg in swaps)]


def resolve_callable_swaps(
    trades: Trades, index: Index, terms: Terms, context: Context, faults: Faults
) -> list[Leg]:
    """A swap that its holder may cancel from `expiry` on. A negative notional is the other side."""
    life = life_of(trades, index, terms, context, faults)
    swaps = _unit_swaps(life, -trades.direction, trades, index, terms, context, faults)
    rights = _rights(life, _first_call(trades, terms, context, faults), index, terms, context)
    option = _option("call", swaps, rights, trades.notional, life, index, terms, context)
    return [
        option,
        *(
            replace(leg, notional=-cast(Floats, leg.notional) * trades.notional[leg.trade])
            for leg in swaps
        ),
    ]


def resolve_callable_bonds(
    trades: Trades, index: Index, terms: Terms, context: Context, faults: Faults
) -> list[Leg]:
    """A bond that its issuer may redeem at par on any coupon date from `expiry` on."""
    if terms.amortisation:
        raise InputError("a callable bond cannot amortise")
    faults.add(
        trades.number("z_spread", 0) != 0,
        "give a callable bond's credit as a curve, not a z_spread",
    )
    life = bond_life(trades, index, terms, context, faults)
    legs = resolve_bonds(trades, index, terms, context, faults)
    flows = [
        replace(leg, notional=np.ones(len(trades))) for leg in legs if leg.notional is not None
    ]
    first = _first_call(trades, terms, context, faults) - _SLACK
    rights = _rights(life, first, index, terms, context)
    curve = cast(Coupons, flows[0].strips.payoffs).discount_curve
    price = cash(terms.calendar.adjust(rights.start, "following"), curve, context.first_payment)
    redemption = price.leg("principal", -np.ones(len(rights.start)))
    held = trades.direction * trades.notional
    return [_option("call", flows, rights, held, life, index, terms, context, redemption), *legs]


def _unit_swaps(
    life: Life,
    side: Floats,
    trades: Trades,
    index: Index,
    terms: Terms,
    context: Context,
    faults: Faults,
) -> list[Leg]:
    if terms.in_arrears or terms.at_par_yield:
        raise InputError(
            "a short-rate model does not price this in arrears, or settled at par yield"
        )
    return swap_legs(life, side, trades.rate, trades.spread, index, terms, context, faults)


def _first_call(trades: Trades, terms: Terms, context: Context, faults: Faults) -> Dates:
    today = np.full(len(trades), context.trade_date)
    return within_calendars(trades.expiry, today, faults).after(
        today, terms.calendar, np.zeros(len(trades), bool)
    )


def _rights(
    life: Life,
    first: Dates,
    index: Index,
    terms: Terms,
    context: Context,
    *,
    entering: bool = False,
    once: bool = False,
) -> Schedule:
    """One for each fixed period that starts on or after `first`, with notice of the spot lag. The
    notice for `entering` a swap at its own start is `first` itself."""
    periods = unpaid_periods(life, terms.fixed_frequency, terms.fixed_day_count, terms, context)
    owners = Strips(cast(Any, None), periods.owner, periods.member, periods.size)
    option, entry = owners.entries(periods.of_trade)
    start = periods.accruals.start[periods.member[entry]]
    notice = index.fixing_calendar.add_business_days(start, -terms.spot_lag)
    opening = start == terms.calendar.adjust(life.start, terms.roll)[option]
    if entering:
        notice = np.where(opening & (first[option] <= start), first[option], notice)
    kept = (opening if once else start >= first[option]) & (notice >= context.asof)
    return Schedule(option[kept], notice[kept], start[kept])


def _option(
    name: str,
    legs: list[Leg],
    rights: Schedule,
    notional: Floats,
    life: Life,
    index: Index,
    terms: Terms,
    context: Context,
    *strike: Leg,
) -> Leg:
    for leg in legs:
        require_plain(cast(Coupons, leg.strips.payoffs))
    live, option = np.unique(rights.option, return_inverse=True)
    underlying = [*(_after(leg, rights, len(notional)) for leg in legs), *strike]
    model = context.model(index, terms)
    options = Callables(
        model, len(live), rights._replace(option=option), underlying, life.end[live]
    )
    if "basis" in model and options.variant[1] != "european":
        raise InputError("a Bermudan needs a model with a deterministic basis")
    own = np.arange(len(live))
    return Leg(name, Strips(options, own, own, len(live)), live, own, notional[live])


def _after(leg: Leg, rights: Schedule, trades: int) -> Leg:
    """For each right, the coupons of a leg that it delivers."""
    place = np.full(trades, -1)
    place[leg.trade] = np.arange(len(leg.trade))
    right = np.flatnonzero(place[rights.option] >= 0)
    held, old = place[rights.option[right]], leg.strips
    owner, entry = old.entries(leg.strip[held])
    begins = cast(Coupons, old.payoffs).accruals.start[old.member[entry]]
    strips = Strips(old.payoffs, owner, old.member[entry], len(right), old.weight[entry])
    strips = strips.only(begins >= rights.start[right][owner] - _SLACK)
    return Leg(leg.name, strips, right, np.arange(len(right)), cast(Floats, leg.weight)[held])
