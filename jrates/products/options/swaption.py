"""European options to enter a swap."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats, Ints
from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import TradeDates, spot_dates, trade_dates, within_calendars
from jrates.products.flows.exercised import cash_settlement, exercises, of_trades, portion_of
from jrates.products.flows.legs import Leg, UnitLegs
from jrates.products.linear.swap import swap_legs

_DAYS_PER_MONTH = 365.25 / 12


@dataclass(frozen=True)
class Swaptions:
    """Swaptions on a notional of one. `underlying` has the legs of swap `k` as its trade `k`."""

    surface: str
    discount_curve: str
    underlying: list[Leg]
    expiry: Dates
    start: Dates
    end: Dates
    length: Floats
    strike: Floats
    calls: Floats
    """The number of payer swaptions held, and likewise of receivers in `puts`."""
    puts: Floats
    cash_periods: float
    """Fixed payments a year for settlement at the par yield, and otherwise zero."""
    physical: bool

    def __len__(self) -> int:
        return len(self.strike)

    @property
    def batch_key(self) -> tuple[str, ...]:
        return (self.surface,)

    @property
    def last_date(self) -> Dates:
        return self.end

    @property
    def accrued(self) -> Floats:
        return np.zeros(len(self))

    def facts(self) -> dict[str, NDArray[Any]]:
        dates = {"accrual_start": self.start, "accrual_end": self.end}
        return dates | {"fixing_date": self.expiry, "payment_date": self.start}


def resolve_swaptions(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    payer = (trades.direction > 0).astype(float)
    return _resolve("swaption", payer, 1 - payer, trades, index, conventions, reference, faults)


def resolve_straddles(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    if conventions.model:
        raise InputError("in a short-rate model, give a straddle as its two swaptions")
    one = np.ones(len(trades))
    return _resolve("straddle", one, one, trades, index, conventions, reference, faults)


def expiry_dates(
    trades: Trades, conventions: TradeConventions, reference: ReferenceData, faults: Faults
) -> Dates:
    """A tenor in `expiry` runs from `asof`."""
    today = np.full(len(trades), reference.trade_date)
    given = within_calendars(trades.expiry, today, faults)
    expiry = given.after(today, conventions.calendar, np.zeros(len(trades), bool))
    return np.where(
        given.is_tenor, conventions.calendar.adjust(expiry, "modified_following"), expiry
    )


def expiry_and_dates(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
    *,
    early: bool = False,
) -> tuple[Dates, TradeDates]:
    """A blank start is spot from the expiry. Only if it is `early` may a swap start before that."""
    expiry = expiry_dates(trades, conventions, reference, faults)
    start = np.where(trades.start.blank, spot_dates(expiry, index, conventions), trades.start.date)
    life = trade_dates(
        replace(trades, start=replace(trades.start, date=start)),
        index,
        conventions,
        reference,
        faults,
    )
    faults.add(
        (not early)
        & (
            expiry
            > np.maximum(life.start, conventions.calendar.adjust(life.start, conventions.roll))
        ),
        lambda i: f"expiry {expiry[i]} is after the swap's start, {life.start[i]}",
    )
    return expiry, life


def swap_length(life: TradeDates) -> Floats:
    """In years, to the nearest month."""
    return np.rint((life.end - life.start).astype(float) / _DAYS_PER_MONTH) / 12


def _resolve(
    name: str,
    calls: Floats,
    puts: Floats,
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    if conventions.amortisation or conventions.in_arrears:
        raise InputError(
            "a swaption needs a plain swap, which neither amortises nor sets in arrears"
        )
    expiry, life = expiry_and_dates(trades, index, conventions, reference, faults)
    record = exercises(trades, reference, expiry, faults)
    delivered = _delivered(
        np.flatnonzero(record.delivers), trades, life, index, conventions, reference, faults
    )
    live = np.flatnonzero((expiry >= reference.asof) & ~record.done)
    if delivered and not len(live):
        return delivered
    surface = reference.surface("swaption", index)
    trades, life, own = trades[live], life.take(live), np.arange(len(live))
    one = np.ones(len(live))
    swaps = swap_legs(
        life, one, one, trades.spread, index, conventions, reference, faults.take(live)
    )

    length, frequency = swap_length(life), conventions.fixed_frequency
    months = frequency.months + frequency.days / _DAYS_PER_MONTH if frequency else 12
    options = Swaptions(
        surface=surface,
        discount_curve=reference.discount_curve(index, conventions),
        underlying=swaps,
        expiry=expiry[live],
        start=conventions.calendar.adjust(life.start, conventions.roll),
        end=conventions.calendar.adjust(life.end, conventions.roll),
        length=length,
        strike=trades.rate,
        calls=calls[live],
        puts=puts[live],
        cash_periods=12 / months if conventions.at_par_yield else 0.0,
        physical=conventions.settlement == "physical",
    )
    return [
        Leg(name, UnitLegs(options, own, own, len(live)), live, own, trades.notional),
        *(replace(leg, trade=live[leg.trade], notional=None) for leg in swaps),
        *delivered,
    ]


def _delivered(
    rows: Ints,
    trades: Trades,
    life: TradeDates,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """The swaps, or the cash, of the `rows` that have been exercised."""
    if not len(rows):
        return []
    some, life, theirs = trades[rows], life.take(rows), faults.take(rows)
    swaps = some.direction * some.notional, some.rate, some.spread
    if conventions.settlement == "physical":
        return of_trades(swap_legs(life, *swaps, index, conventions, reference, theirs), rows)
    start, curve = (
        conventions.calendar.adjust(life.start, conventions.roll),
        reference.discount_curve(index, conventions),
    )
    paid = cash_settlement(trades, rows, start, curve, reference, faults)
    if reference.with_paid or not len(paid.trade):
        return [paid]
    # Until it is paid, it has the par rate of its swap.
    legs = swap_legs(life, *swaps, index, conventions, reference, trades.faults().take(rows))
    unpaid = portion_of(legs, np.flatnonzero(np.isin(rows, paid.trade)), life.end)
    return [paid, *(replace(leg, notional=None) for leg in of_trades(unpaid, rows))]
