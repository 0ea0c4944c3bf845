"""Rights to cash flows, valued in a short-rate model: Bermudans, and callable swaps and bonds."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats
from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import MODELS, TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData, reversion_name, surface_name
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import TradeDates, trade_dates, within_calendars
from jrates.products.flows.coupons import Coupons, cash, require_plain
from jrates.products.flows.exercise_schedule import Schedule, open_and_taken, rights_of
from jrates.products.flows.exercised import (
    SLACK,
    cash_settlement,
    exercises,
    of_trades,
    portion,
    portion_of,
    settlement,
)
from jrates.products.flows.legs import Leg, UnitLegs
from jrates.products.linear.bond import bond_life, resolve_bonds
from jrates.products.linear.swap import swap_legs
from jrates.products.options.swaption import expiry_and_dates, swap_length


class OwnCalibration(NamedTuple):
    """How options are calibrated each to its own co-terminal swaptions."""

    surface: str
    market_reversion: str
    """The name of the market's mean reversion; empty where they have their own `reversion`."""
    reversion: Floats
    strike: Floats
    side: Floats
    """+1 for the right to pay the strike, and -1 to receive it."""
    length: Floats
    """For each right, where the others are for each option: the years of a bullet swap with the
    same average life."""


@dataclass(frozen=True)
class Callables:
    """Options on a notional of one. `underlying` has the legs of right `k` as its trade `k`."""

    model: str
    count: int
    rights: Schedule
    underlying: list[Leg]
    end: Dates
    own: OwnCalibration | None = None
    """None where they are valued in the market's one `model`."""
    physical: bool = True

    def __len__(self) -> int:
        return self.count

    @property
    def once(self) -> bool:
        """Whether each has just one right."""
        return len(self.rights.option) == self.count

    @property
    def batch_key(self) -> tuple[str, ...]:
        names = self.own[:2] if self.own else (self.model,)
        return (*names, "european" if self.once else "bermudan")

    @property
    def discount_curve(self) -> str:
        return cast(Coupons, self.underlying[0].unit_legs.payoffs).discount_curve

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


@dataclass(frozen=True)
class _Contracts:
    """Trades of one style, and what resolving them has found so far."""

    trades: Trades
    life: TradeDates
    side: Floats
    index: Index
    conventions: TradeConventions
    reference: ReferenceData
    are_bonds: bool = False


def resolve_bermudans(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
    *,
    once: bool = False,
) -> list[Leg]:
    """The right to enter the rest of the swap at `expiry`, or before any later fixed period."""
    expiry, life = expiry_and_dates(trades, index, conventions, reference, faults, early=not once)
    contracts = _Contracts(trades, life, trades.direction, index, conventions, reference)
    swaps = _unit_swaps(contracts, faults)
    record = exercises(trades, reference, expiry if once else None, faults)
    rights = rights_of(life, expiry, index, conventions, entering=True, once=once)
    rights, taken = open_and_taken(rights, record, reference, faults, once=once)
    taken = taken.only(record.delivers[taken.option])
    legs = _option("swaption" if once else "bermudan", swaps, rights, trades.notional, contracts)
    quoted = rights.option
    if conventions.settlement == "physical":
        delivered = [portion(leg, taken.option, taken.start, len(trades)) for leg in swaps]
        legs += of_trades(delivered, taken.option, trades.notional[taken.option])
    elif len(taken.option):
        curve = reference.discount_curve(index, conventions)
        legs.append(cash_settlement(trades, taken.option, taken.start, curve, reference, faults))
        quoted = np.append(quoted, legs[-1].trade)
    return legs + [
        replace(leg, notional=None) for leg in portion_of(swaps, np.unique(quoted), life.end)
    ]


def resolve_callable_swaps(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """A swap that its holder may cancel from `expiry` on. A negative notional is the other side."""
    life = trade_dates(trades, index, conventions, reference, faults)
    contracts = _Contracts(trades, life, -trades.direction, index, conventions, reference)
    swaps = _unit_swaps(contracts, faults)
    rights = rights_of(
        life, _first_call(trades, conventions, reference, faults), index, conventions
    )
    rights, taken = open_and_taken(
        rights, exercises(trades, reference, None, faults), reference, faults
    )
    held = of_trades(_until_called(swaps, taken, life), np.arange(len(trades)), -trades.notional)
    return _option("call", swaps, rights, trades.notional, contracts) + held


def resolve_callable_bonds(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """A bond that its issuer may redeem at par on any coupon date from `expiry` on."""
    if conventions.amortisation:
        raise InputError("a callable bond cannot amortise")
    faults.add(
        trades.number("z_spread", 0) != 0,
        "give a callable bond's credit as a curve, not a z_spread",
    )
    life, one = bond_life(trades, index, conventions, reference, faults), np.ones(len(trades))
    legs = resolve_bonds(trades, index, conventions, reference, faults)
    coupons, principal = (replace(leg, notional=one) for leg in legs[:2])
    rights = rights_of(
        life,
        _first_call(trades, conventions, reference, faults) - SLACK,
        index,
        conventions,
        floats=False,
    )
    rights, taken = open_and_taken(
        rights, exercises(trades, reference, None, faults), reference, faults
    )
    held = trades.direction * trades.notional
    curve = cast(Coupons, coupons.unit_legs.payoffs).discount_curve
    price = cash(conventions.calendar.adjust(rights.start, "following"), curve, reference.asof)
    flows, strike = [replace(coupons, annuity=1.0), principal], -np.ones(len(rights.start))
    contracts = _Contracts(trades, life, -one, index, conventions, reference, are_bonds=True)
    option = _option("call", flows, rights, held, contracts, price.leg("principal", strike))
    if not len(taken.option):
        return option + legs
    dates = conventions.calendar.adjust(taken.start, "following")
    repaid = settlement(
        "principal", trades, taken.option, dates, -held[taken.option], curve, reference
    )
    quoted = np.union1d(np.setdiff1d(np.arange(len(trades)), taken.option), repaid.trade)
    # The last principal bears the dates of the last period, and so is cancelled with its coupon.
    return [
        *option,
        *_until_called(legs[:2], taken, life),
        repaid,
        *portion_of(legs[2:], quoted, life.end),
    ]


def _unit_swaps(contracts: _Contracts, faults: Faults) -> list[Leg]:
    trades, index, conventions = contracts.trades, contracts.index, contracts.conventions
    if conventions.in_arrears or conventions.at_par_yield:
        raise InputError(
            "a short-rate model does not price this in arrears, or settled at par yield"
        )
    swaps = contracts.life, contracts.side, trades.rate, trades.spread
    return swap_legs(*swaps, index, conventions, contracts.reference, faults)


def _first_call(
    trades: Trades, conventions: TradeConventions, reference: ReferenceData, faults: Faults
) -> Dates:
    today = np.full(len(trades), reference.trade_date)
    return within_calendars(trades.expiry, today, faults).after(
        today, conventions.calendar, np.zeros(len(trades), bool)
    )


def _until_called(legs: list[Leg], calls: Schedule, life: TradeDates) -> list[Leg]:
    """The legs without the periods that have been cancelled."""
    if not len(calls.option):
        return legs
    end, everyone = life.end + 3 * SLACK, np.arange(len(life.end))
    end[calls.option] = calls.start
    return [portion(leg, everyone, end, len(end), after=False) for leg in legs]


def _option(
    name: str,
    legs: list[Leg],
    rights: Schedule,
    notional: Floats,
    contracts: _Contracts,
    *strike: Leg,
) -> list[Leg]:
    """The leg of the trades that have some right left to a notional, if any has."""
    fixed = portion(legs[0], rights.option, rights.start, len(notional)).unit_legs
    rights = rights.only(np.bincount(fixed.row, fixed.weight, len(rights.option)) > 0)
    if not len(rights.option):
        return []
    for leg in legs:
        require_plain(cast(Coupons, leg.unit_legs.payoffs))
    live, option = np.unique(rights.option, return_inverse=True)
    underlying = [portion(leg, rights.option, rights.start, len(notional)) for leg in legs]
    model = contracts.reference.model(contracts.index, contracts.conventions)
    options = Callables(
        model,
        len(live),
        rights._replace(option=option),
        [*underlying, *strike],
        contracts.life.end[live],
        None if name == "swaption" else _own_calibration(model, rights, underlying[0], contracts),
        physical=name == "call" or contracts.conventions.settlement == "physical",
    )
    if "basis" in model and not options.once:
        raise InputError("a Bermudan needs a model with a deterministic basis")
    own = np.arange(len(live))
    return [Leg(name, UnitLegs(options, own, own, len(live)), live, own, notional[live])]


def _own_calibration(
    model: str, rights: Schedule, fixed_leg: Leg, contracts: _Contracts
) -> OwnCalibration | None:
    """None if the trades' terms, or else the market's settings, ask for the market's one model."""
    trades, index, conventions = contracts.trades, contracts.index, contracts.conventions
    reference = contracts.reference
    quoted = _index_with_swaptions(model, conventions, reference)
    reversion = "" if "mean_reversion" in conventions.overridden else reversion_name(quoted)
    possible = model.split()[0] == MODELS[0] and bool(quoted)
    chosen = {reference.calibration_of(name) for name in (model, surface_name(MODELS[0], quoted))}
    if conventions.calibration == "coterminal" and not possible:
        raise InputError(
            "calibration to co-terminals needs the model hull-white, and swaption vols"
        )
    if not possible or "global" in (
        {conventions.calibration} if conventions.calibration else chosen
    ):
        if not reversion:
            raise InputError("mean_reversion is for a calibration to co-terminals; see [models] a")
        return None
    # A swap has the vols that price its Europeans, even if those are transformed from others.
    surface = surface_name("swaption", reference.catalogue.name(conventions.against or index.name))
    if surface not in (
        *reference.surfaces,
        *(() if contracts.are_bonds else reference.dependencies),
    ):
        surface = surface_name("swaption", quoted)
    live = np.unique(rights.option)
    return OwnCalibration(
        surface,
        reversion,
        np.full(len(live), conventions.mean_reversion),
        trades.rate[live],
        contracts.side[live],
        _bullet_length(rights, fixed_leg, contracts.life.take(rights.option)),
    )


def _index_with_swaptions(
    model: str, conventions: TradeConventions, reference: ReferenceData
) -> str:
    """That of the model; or unless `against` chose that, another of its currency; or nothing."""
    own = reference.catalogue.index(model.split(maxsplit=1)[1])
    others = () if conventions.against else map(reference.catalogue.index, reference.curves)
    names = (index.name for index in (own, *others) if index.currency == own.currency)
    return next((name for name in names if reversion_name(name) in reference.dependencies), "")


def _bullet_length(rights: Schedule, fixed_leg: Leg, life: TradeDates) -> Floats:
    """Twice the average life of each right's notional, in years to the nearest month."""
    unit_legs, count = fixed_leg.unit_legs, len(rights.option)
    periods = cast(Coupons, unit_legs.payoffs).accruals.take(unit_legs.payoff)
    start, end = (
        (dates - rights.start[unit_legs.row]).astype(float)
        for dates in (periods.start, periods.end)
    )

    def twice_mean(weight: Floats) -> Floats:
        total = np.bincount(unit_legs.row, weight, count)
        return np.bincount(unit_legs.row, weight * (start + end), count) / np.where(total, total, 1)

    share = twice_mean(unit_legs.weight * (end - start)) / np.maximum(twice_mean(end - start), 1)
    opening = abs(rights.start - life.start) <= SLACK
    whole = swap_length(life._replace(start=np.where(opening, life.start, rights.start)))
    return np.rint(12 * share * whole) / 12
