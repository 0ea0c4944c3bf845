"""European options to enter a swap."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats, Ints
from jrates.errors import Faults, InputError
from jrates.products.booking.batch import Batch
from jrates.products.flows.accruals import (
    TradeDates,
    spot_dates,
    trade_dates,
    within_calendars,
)
from jrates.products.flows.exercised import cash_settlement, recorded_exercises
from jrates.products.flows.legs import Leg, LegRef
from jrates.products.flows.slicing import (
    place_trades,
    select_trades,
)
from jrates.products.linear.swap import swap_legs

_DAYS_PER_MONTH = 365.25 / 12


@dataclass(frozen=True)
class Swaptions:
    """European swaptions on a notional of one. Each array is `[n_swaptions]`."""

    surface: str
    discount_curve: str
    underlying: list[Leg]
    """The legs of the swaps, in which trade `k` is the swap of option `k`."""
    expiry: Dates
    start: Dates
    end: Dates
    length: Floats
    """The length of each swap in years, to the nearest month."""
    strike: Floats
    calls: Floats
    """The number of payer swaptions held, and likewise of receivers in `puts`."""
    puts: Floats
    cash_periods: float
    """Fixed payments a year for settlement at the par yield, and otherwise zero."""
    physical: bool
    """Whether exercise delivers the swap, rather than cash."""

    def __len__(self) -> int:
        return len(self.strike)

    @property
    def pricer_key(self) -> tuple[str, ...]:
        """The swaption cube alone, since one pricer serves every kind of settlement."""
        return (self.surface,)

    @property
    def surfaces(self) -> tuple[str, ...]:
        """The swaption cube."""
        return (self.surface,)

    @property
    def last_date(self) -> Dates:
        """The end of each swap."""
        return self.end

    @property
    def accrued(self) -> Floats:
        """Zeros, since an option accrues nothing."""
        return np.zeros(len(self))

    def facts(self) -> dict[str, NDArray[Any]]:
        """Return each swap's start and end, with the expiry as its fixing date."""
        dates = {"accrual_start": self.start, "accrual_end": self.end}
        return dates | {"fixing_date": self.expiry, "payment_date": self.start}


def resolve_swaptions(batch: Batch) -> list[Leg]:
    """Return the legs of payer and receiver swaptions, with that of any open options first."""
    payer = (batch.trades.direction > 0).astype(float)
    return _resolve("swaption", batch, calls=payer, puts=1 - payer)


def resolve_straddles(batch: Batch) -> list[Leg]:
    """Return the legs of straddles, each a payer and a receiver swaption at one strike."""
    if batch.contract.parameters.model:
        raise InputError("in a short-rate model, give a straddle as its two swaptions")
    one = np.ones(len(batch))
    return _resolve("straddle", batch, calls=one, puts=one)


def unadjusted_expiries(batch: Batch) -> Dates:
    """Return each trade's `expiry` as a date. A tenor runs from the trade date."""
    contract = batch.contract
    today = np.full(len(batch), contract.reference.trade_date)
    given = within_calendars(batch.trades.expiry, today, batch.faults)
    return given.after(
        today, contract.conventions.calendar, end_of_month=np.zeros(len(batch), bool)
    )


def expiry_dates(batch: Batch) -> Dates:
    """Return each option's expiry. One that is given as a tenor rolls by modified following."""
    expiry = unadjusted_expiries(batch)
    rolled = batch.contract.conventions.calendar.adjust(expiry, "modified_following")
    return np.where(batch.trades.expiry.is_tenor, rolled, expiry)


def expiry_and_dates(batch: Batch, *, may_have_started: bool = False) -> tuple[Dates, TradeDates]:
    """Return each option's expiry and the dates of its swap. A blank start is spot from the expiry.

    Args:
        may_have_started: the swap may start before the expiry, as a Bermudan's may.
    """
    start, conventions = batch.trades.start, batch.contract.conventions
    expiry = expiry_dates(batch)
    spot = spot_dates(expiry, batch.contract.index, conventions)
    dates = trade_dates(batch.starting_on(np.where(start.blank, spot, start.date)))
    late = expiry > np.maximum(dates.start, conventions.adjust(dates.start))
    batch.faults.add(
        late & (not may_have_started),
        lambda i: f"expiry {expiry[i]} is after the swap's start, {dates.start[i]}",
    )
    return expiry, dates


def swap_length(dates: TradeDates) -> Floats:
    """Return the length of each swap in years, to the nearest month."""
    return np.rint((dates.end - dates.start).astype(float) / _DAYS_PER_MONTH) / 12


def _resolve(name: str, batch: Batch, *, calls: Floats, puts: Floats) -> list[Leg]:
    """Return the legs of the open options, of their par rates, and of what exercise delivered."""
    contract, conventions = batch.contract, batch.contract.conventions
    if conventions.amortisation or conventions.in_arrears:
        raise InputError(
            "a swaption needs a plain swap, which neither amortises nor sets in arrears"
        )
    expiry, dates = expiry_and_dates(batch)
    record = recorded_exercises(batch, expiry=expiry)
    delivered = _delivered(batch, np.flatnonzero(record.delivers), dates)
    live = np.flatnonzero((expiry >= contract.asof) & ~record.done)
    if delivered and not len(live):
        return delivered
    surface = contract.reference.surface("swaption", contract.index)
    trades, dates, one = batch.trades[live], dates.take(live), np.ones(len(live))
    faults = batch.faults.take(live)
    swaps = swap_legs(dates, contract, faults, notional=one, rate=one, spread=trades.spread)

    start, end = dates.adjusted(conventions)
    frequency = conventions.fixed_frequency
    months = frequency.months + frequency.days / _DAYS_PER_MONTH if frequency else 12
    options = Swaptions(
        surface=surface,
        discount_curve=contract.discount_curve,
        underlying=swaps,
        expiry=expiry[live],
        start=start,
        end=end,
        length=swap_length(dates),
        strike=trades.rate,
        calls=calls[live],
        puts=puts[live],
        cash_periods=12 / months if conventions.at_par_yield else 0.0,
        physical=conventions.settlement == "physical",
    )
    return [
        LegRef.one_each(options).leg(name, notional=trades.notional).renumbered(live),
        *(leg.par_only().renumbered(live) for leg in swaps),
        *delivered,
    ]


def _delivered(batch: Batch, rows: Ints, dates: TradeDates) -> list[Leg]:
    """Return the swaps, or the cash, of the `rows` that have been exercised."""
    if not len(rows):
        return []
    contract, exercised, dates = batch.contract, batch.take(rows), dates.take(rows)
    trades, notional = exercised.trades, exercised.payer_notional

    def swaps(faults: Faults) -> list[Leg]:
        return swap_legs(
            dates, contract, faults, notional=notional, rate=trades.rate, spread=trades.spread
        )

    if contract.conventions.settlement == "physical":
        return place_trades(swaps(exercised.faults), rows)
    payment = cash_settlement(batch, rows, contract.conventions.adjust(dates.start))
    if contract.reference.with_paid or not len(payment.trade):
        return [payment]
    # Until it is paid it has the par rate of its swap, whose own faults do not matter.
    unpaid = np.flatnonzero(np.isin(rows, payment.trade))
    legs = select_trades(swaps(trades.faults()), unpaid, dates.end)
    return [payment, *(leg.par_only() for leg in place_trades(legs, rows))]
