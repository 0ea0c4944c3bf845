"""Bermudan swaptions, callable swaps and callable bonds, valued in a short-rate model."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats
from jrates.errors import InputError
from jrates.products.booking.batch import Batch, Contract
from jrates.products.booking.model_parameters import HULL_WHITE
from jrates.products.booking.reference_data import reversion_name, surface_name
from jrates.products.flows.accruals import (
    ROLL_SLACK,
    TradeDates,
    trade_dates,
)
from jrates.products.flows.coupons import (
    Coupons,
    cash,
    require_plain,
)
from jrates.products.flows.exercise_schedule import (
    ExerciseDates,
    exercise_dates,
    open_and_exercised,
)
from jrates.products.flows.exercised import cash_settlement, recorded_exercises, settlement_leg
from jrates.products.flows.legs import Leg, LegRef
from jrates.products.flows.slicing import (
    after_last_coupon,
    coupons_before,
    coupons_from,
    place_trades,
    select_trades,
)
from jrates.products.linear.bond import bond_dates, resolve_bonds
from jrates.products.linear.swap import swap_legs
from jrates.products.options.swaption import expiry_and_dates, swap_length, unadjusted_expiries


class CoterminalCalibration(NamedTuple):
    """What options need to have a Hull-White model each, fitted to their co-terminal swaptions."""

    surface: str
    """The name of the swaption cube."""
    market_reversion: str
    """The name of the market's mean reversion; empty where they have their own `reversion`."""
    reversion: Floats
    """Each option's mean reversion, `[n_options]`, per year."""
    strike: Floats
    """Each option's fixed rate, `[n_options]`."""
    side: Floats
    """+1 for an option to pay the strike and -1 to receive it, `[n_options]`."""
    length: Floats
    """The years of the bullet swap with the average life of each exercise, `[n_exercises]`."""


@dataclass(frozen=True)
class Callables:
    """Options with one or more exercise dates, on a notional of one."""

    model: str
    """The name of the market's short-rate model."""
    count: int
    """The number of options."""
    rights: ExerciseDates
    """The exercise dates that are still open."""
    underlying: list[Leg]
    """The legs that exercise delivers, in which trade `k` is that of exercise date `k`."""
    end: Dates
    """The unadjusted end of each option's swap or bond, `[n_options]`."""
    own: CoterminalCalibration | None = None
    """The options' own calibration, or None where they are valued in the market's `model`."""
    physical: bool = True
    """Whether exercise delivers the flows, rather than cash."""

    def __len__(self) -> int:
        return self.count

    @property
    def once(self) -> bool:
        """Whether each option has just one exercise date left."""
        return len(self.rights.option) == self.count

    @property
    def _market_names(self) -> tuple[str, ...]:
        return (self.own.surface, self.own.market_reversion) if self.own else (self.model,)

    @property
    def pricer_key(self) -> tuple[str, ...]:
        """What they read from the market, and whether they are European or Bermudan."""
        return (*self._market_names, "european" if self.once else "bermudan")

    @property
    def discount_curve(self) -> str:
        """The name of the curve that discounts the fixed leg."""
        return cast(Coupons, self.underlying[0].unit_legs.payoffs).discount_curve

    @property
    def surfaces(self) -> tuple[str, ...]:
        """The market's model; or the cube, and any mean reversion, of their own calibration."""
        return tuple(filter(None, self._market_names))

    @property
    def last_date(self) -> Dates:
        """The end of each swap or bond."""
        return self.end

    @property
    def accrued(self) -> Floats:
        """Zeros, since an option accrues nothing."""
        return np.zeros(self.count)

    def facts(self) -> dict[str, NDArray[Any]]:
        """Return the dates of each option's next exercise, and its end."""
        first = np.searchsorted(self.rights.option, np.arange(self.count))
        start, notice = self.rights.start[first], self.rights.notice[first]
        return {
            "accrual_start": start,
            "accrual_end": self.end,
            "fixing_date": notice,
            "payment_date": start,
        }


@dataclass(frozen=True)
class _Underlying:
    """The swaps or bonds, on a notional of one, that a batch of options is on."""

    batch: Batch
    dates: TradeDates
    legs: list[Leg]
    """What exercise delivers, with the fixed leg first."""
    side: Floats
    """+1 where exercise pays the fixed rate and -1 where it receives it, `[n_trades]`."""
    are_bonds: bool = False


def resolve_bermudans(batch: Batch, *, once: bool = False) -> list[Leg]:
    """Return the legs of options to enter the rest of a swap, at `expiry` or a later fixed period.

    Args:
        once: they are European swaptions that are valued in a short-rate model.
    """
    trades, contract = batch.trades, batch.contract
    expiry, dates = expiry_and_dates(batch, may_have_started=not once)
    swaps = _unit_swaps(batch, dates, side=trades.direction)
    record = recorded_exercises(batch, expiry=expiry if once else None)
    schedule = exercise_dates(dates, expiry, contract, entering=True, once=once)
    schedule, exercised = open_and_exercised(schedule, record, batch, once=once)
    exercised = exercised.only(record.delivers[exercised.option])
    legs = _option_legs("swaption" if once else "bermudan", swaps, schedule, trades.notional)
    with_par_rate, rows = schedule.option, exercised.option
    if contract.conventions.settlement == "physical":
        delivered = [coupons_from(leg, rows, exercised.start, len(trades)) for leg in swaps.legs]
        legs += place_trades(delivered, rows, size=trades.notional[rows])
    elif len(rows):
        legs.append(cash_settlement(batch, rows, exercised.start))
        with_par_rate = np.append(with_par_rate, legs[-1].trade)
    par_legs = select_trades(swaps.legs, np.unique(with_par_rate), dates.end)
    return legs + [leg.par_only() for leg in par_legs]


def resolve_callable_swaps(batch: Batch) -> list[Leg]:
    """Return the legs of swaps that their holders may cancel from `expiry` on.

    Each is a swap and a Bermudan on the opposite swap. A negative notional is the other side.
    """
    trades, dates = batch.trades, trade_dates(batch)
    opposite = _unit_swaps(batch, dates, side=-trades.direction)
    schedule = exercise_dates(dates, unadjusted_expiries(batch), batch.contract)
    schedule, calls = open_and_exercised(schedule, recorded_exercises(batch, expiry=None), batch)
    swaps = _until_called(opposite.legs, calls, dates)
    swaps = place_trades(swaps, np.arange(len(trades)), size=-trades.notional)
    return _option_legs("call", opposite, schedule, trades.notional) + swaps


def resolve_callable_bonds(batch: Batch) -> list[Leg]:
    """Return the legs of bonds that may be redeemed at par on any coupon date from `expiry` on."""
    trades, contract, calendar = batch.trades, batch.contract, batch.contract.conventions.calendar
    if contract.conventions.amortisation:
        raise InputError("a callable bond cannot amortise")
    batch.faults.add(
        trades.number("z_spread", 0) != 0,
        "give a callable bond's credit as a curve, not a z_spread",
    )
    dates, one = bond_dates(batch), np.ones(len(trades))
    coupons, redemption, *par_legs = resolve_bonds(batch)
    first_call = unadjusted_expiries(batch) - ROLL_SLACK
    schedule = exercise_dates(dates, first_call, contract, floats=False)
    schedule, calls = open_and_exercised(schedule, recorded_exercises(batch, expiry=None), batch)

    issued = batch.payer_notional  # The issuer, who pays the coupons, holds the call.
    curve = cast(Coupons, coupons.unit_legs.payoffs).discount_curve
    price = cash(calendar.adjust(schedule.start, "following"), curve, contract.asof)
    strike = price.leg("principal", notional=-np.ones(len(schedule.start)))
    flows = [replace(coupons, notional=one, annuity=1.0), replace(redemption, notional=one)]
    bonds = _Underlying(batch, dates, flows, side=-one, are_bonds=True)
    option = _option_legs("call", bonds, schedule, issued, strike_legs=(strike,))
    if not len(calls.option):
        return [*option, coupons, redemption, *par_legs]
    repaid = settlement_leg(
        "principal",
        batch,
        rows=calls.option,
        dates=calendar.adjust(calls.start, "following"),
        amounts=-issued[calls.option],
        curve=curve,
    )
    with_par_rate = np.union1d(np.setdiff1d(np.arange(len(trades)), calls.option), repaid.trade)
    # The last principal bears the dates of the last period, and so is cancelled with its coupon.
    return [
        *option,
        *_until_called([coupons, redemption], calls, dates),
        repaid,
        *select_trades(par_legs, with_par_rate, dates.end),
    ]


def _unit_swaps(batch: Batch, dates: TradeDates, side: Floats) -> _Underlying:
    trades, contract = batch.trades, batch.contract
    if contract.conventions.in_arrears or contract.conventions.at_par_yield:
        raise InputError(
            "a short-rate model does not price this in arrears, or settled at par yield"
        )
    legs = swap_legs(
        dates, contract, batch.faults, notional=side, rate=trades.rate, spread=trades.spread
    )
    return _Underlying(batch, dates, legs, side)


def _until_called(legs: list[Leg], calls: ExerciseDates, dates: TradeDates) -> list[Leg]:
    """Return the legs without the periods that have been cancelled."""
    if not len(calls.option):
        return legs
    end, everyone = after_last_coupon(dates.end), np.arange(len(dates.end))
    end[calls.option] = calls.start
    return [coupons_before(leg, everyone, end, len(end)) for leg in legs]


def _option_legs(
    name: str,
    underlying: _Underlying,
    schedule: ExerciseDates,
    notional: Floats,
    strike_legs: tuple[Leg, ...] = (),
) -> list[Leg]:
    """Return the one leg of the trades that can still be exercised into a notional, if any can.

    Args:
        strike_legs: what is paid to exercise, with a trade for each of the `schedule`'s dates.
    """
    contract, count = underlying.batch.contract, len(notional)
    fixed = coupons_from(underlying.legs[0], schedule.option, schedule.start, count).unit_legs
    schedule = schedule.only(np.bincount(fixed.row, fixed.weight, len(schedule.option)) > 0)
    if not len(schedule.option):
        return []
    for leg in underlying.legs:
        require_plain(cast(Coupons, leg.unit_legs.payoffs))
    live, option = np.unique(schedule.option, return_inverse=True)
    flows = [coupons_from(leg, schedule.option, schedule.start, count) for leg in underlying.legs]
    model, calibration = contract.short_rate_model, None
    if name != "swaption":
        calibration = _coterminal_calibration(model, schedule, flows[0], underlying)
    options = Callables(
        model=model,
        count=len(live),
        rights=schedule._replace(option=option),
        underlying=[*flows, *strike_legs],
        end=underlying.dates.end[live],
        own=calibration,
        physical=name == "call" or contract.conventions.settlement == "physical",
    )
    if "basis" in model and not options.once:
        raise InputError("a Bermudan needs a model with a deterministic basis")
    return [LegRef.one_each(options).leg(name, notional=notional[live]).renumbered(live)]


def _coterminal_calibration(
    model: str, schedule: ExerciseDates, fixed_leg: Leg, underlying: _Underlying
) -> CoterminalCalibration | None:
    """Return how each option is fitted to its co-terminals, or None for the market's one model."""
    contract = underlying.batch.contract
    reference, against = contract.reference, contract.conventions.against
    quoted = _index_with_swaptions(model, contract)
    has_own_reversion = "mean_reversion" in contract.overridden
    if not _uses_coterminals(model, quoted, contract):
        if has_own_reversion:
            raise InputError("mean_reversion is for a calibration to co-terminals; see [models] a")
        return None
    # A swap has the vols that price its Europeans, even if those are transformed from others.
    surface = surface_name("swaption", reference.catalogue.name(against or contract.index.name))
    transformed = surface in reference.dependencies and not underlying.are_bonds
    if surface not in reference.surfaces and not transformed:
        surface = surface_name("swaption", quoted)
    live = np.unique(schedule.option)
    return CoterminalCalibration(
        surface=surface,
        market_reversion="" if has_own_reversion else reversion_name(quoted),
        reversion=np.full(len(live), contract.parameters.mean_reversion),
        strike=underlying.batch.trades.rate[live],
        side=underlying.side[live],
        length=_bullet_length(schedule, fixed_leg, underlying.dates.take(schedule.option)),
    )


def _uses_coterminals(model: str, quoted: str, contract: Contract) -> bool:
    """Return whether the trades, or else the market's settings, ask for co-terminals that exist.

    Args:
        quoted: the name of the index whose swaptions are quoted, or empty if there is none.
    """
    possible = model.split(maxsplit=1)[0] == HULL_WHITE and bool(quoted)
    chosen = contract.parameters.calibration
    if chosen == "coterminal" and not possible:
        raise InputError(
            "calibration to co-terminals needs the model hull-white, and swaption vols"
        )
    if chosen:
        return chosen == "coterminal"
    models = model, surface_name(HULL_WHITE, quoted)
    return possible and "global" not in map(contract.reference.calibration_of, models)


def _index_with_swaptions(model: str, contract: Contract) -> str:
    """Return the name of an index with quoted swaptions, or an empty one.

    It is the model's index; or else, unless `against` chose that, another of its currency.
    """
    reference = contract.reference
    own = reference.catalogue.index(model.split(maxsplit=1)[1])
    others = (
        () if contract.conventions.against else map(reference.catalogue.index, reference.curves)
    )
    names = (index.name for index in (own, *others) if index.currency == own.currency)
    return next((name for name in names if reversion_name(name) in reference.dependencies), "")


def _bullet_length(schedule: ExerciseDates, fixed_leg: Leg, dates: TradeDates) -> Floats:
    """Return twice the average life of what each exercise delivers, in years to the month."""
    unit_legs, count = fixed_leg.unit_legs, len(schedule.option)
    periods = cast(Coupons, unit_legs.payoffs).accruals.take(unit_legs.payoff)
    exercise_start = schedule.start[unit_legs.row]
    start = (periods.start - exercise_start).astype(float)
    end = (periods.end - exercise_start).astype(float)

    def twice_mean(weight: Floats) -> Floats:
        total = np.bincount(unit_legs.row, weight, count)
        return np.bincount(unit_legs.row, weight * (start + end), count) / np.where(total, total, 1)

    share = twice_mean(unit_legs.weight * (end - start)) / np.maximum(twice_mean(end - start), 1)
    opening = abs(schedule.start - dates.start) <= ROLL_SLACK
    whole = swap_length(dates._replace(start=np.where(opening, dates.start, schedule.start)))
    return np.rint(12 * share * whole) / 12
