"""Exercises that have happened: as the trades table records them, or as they are assumed when a
book is followed through time."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from jrates.arrays import Bools, Dates, Floats, Ints
from jrates.dates import FIRST_DATE
from jrates.errors import Faults
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.coupons import Coupons, cash
from jrates.products.flows.legs import Leg, UnitLegs

ON_EXPIRY, NEVER = -np.inf, np.inf
"""In `Trades.numbers["exercised"]`, `yes` and `no`. A date is its day since 1970."""
SLACK = np.timedelta64(5, "D")
"""How far a date may roll."""


class Exercised(NamedTuple):
    """For each trade."""

    date: Dates
    """When notice was given, or NaT if that has not happened by `asof`."""
    delivers: Bools
    """What it delivered counts in its value. An assumed delivery counts only with what was paid."""

    @property
    def done(self) -> Bools:
        return ~np.isnat(self.date)


def exercises(
    trades: Trades, reference: ReferenceData, expiry: Dates | None, faults: Faults
) -> Exercised:
    """Which trades have been exercised. `expiry` is None for options with several dates."""
    days = trades.number("exercised")
    dated, undated = np.isfinite(days), days == ON_EXPIRY
    date = np.where(
        dated, np.where(dated, days, 0).astype("datetime64[D]"), np.datetime64("NaT", "D")
    )
    if expiry is None:
        faults.add(undated, "exercised needs the date on which notice was given")
    else:
        faults.add(
            undated & (expiry > reference.asof),
            lambda i: f"it does not expire until {expiry[i]}; give the date of its exercise",
        )
        faults.add(
            date > expiry + SLACK,
            lambda i: f"it was exercised on {date[i]}, after its expiry, {expiry[i]}",
        )
        date = np.where(undated, expiry, date)
    done = date <= reference.asof
    counts = reference.with_paid | (trades.number("assumed", 0) == 0)
    return Exercised(np.where(done, date, np.datetime64("NaT", "D")), done & counts)


def settlement(
    name: str,
    trades: Trades,
    rows: Ints,
    dates: Dates,
    amounts: Floats,
    curve: str,
    reference: ReferenceData,
) -> Leg:
    """What exercise has made payable: trade `rows[k]` gets `amounts[k]` on `dates[k]`.

    An option that was open on the first day held that day's payment too, so it still counts.
    """
    assumed = (trades.number("assumed", 0)[rows] > 0) & reference.with_paid
    due = np.flatnonzero((dates >= reference.first_payment) | assumed)
    leg = cash(dates[due], curve, FIRST_DATE).leg(name, amounts[due])
    return replace(leg, trade=rows[due])


def cash_settlement(
    trades: Trades, rows: Ints, dates: Dates, curve: str, reference: ReferenceData, faults: Faults
) -> Leg:
    """The `exercise_amount` of each of the `rows` that were exercised for cash, on its date."""
    amounts = (np.sign(trades.notional) * trades.number("exercise_amount"))[rows]
    faults.take(rows).add(
        np.isnan(amounts) & (dates >= reference.first_payment),
        lambda i: f"it was exercised for cash due on {dates[i]}; give its exercise_amount",
    )
    return settlement("settlement", trades, rows, dates, np.nan_to_num(amounts), curve, reference)


def portion(leg: Leg, owner: Ints, cutoff: Dates, count: int, *, after: bool = True) -> Leg:
    """A leg whose trade `k` has the coupons of trade `owner[k]`, of `count`, that begin from
    `cutoff[k]` on; or those that begin before it."""
    place = np.full(count, -1)
    place[leg.trade] = np.arange(len(leg.trade))
    new = np.flatnonzero(place[owner] >= 0)
    held, old = place[owner[new]], leg.unit_legs
    holder, entry = old.entries(leg.unit_leg[held])
    coupons = cast(Coupons, old.payoffs)
    later = coupons.accruals.start[old.payoff[entry]] >= cutoff[new][holder] - SLACK
    unit_legs = UnitLegs(coupons, holder, old.payoff[entry], len(new), old.weight[entry])

    def each(weight: Floats | float | None) -> Floats | None:
        return None if weight is None else np.broadcast_to(weight, len(leg.trade))[held]

    return Leg(
        leg.name,
        unit_legs.only(later == after),
        new,
        np.arange(len(new)),
        each(leg.notional),
        cast(Floats, each(leg.rate)),
        each(leg.floating),
        each(leg.annuity),
    )


def portion_of(legs: list[Leg], rows: Ints, end: Dates) -> list[Leg]:
    """The whole legs of some trades. `end` is when each of all the trades ends."""
    if len(rows) == len(end):
        return legs
    beyond = end[rows] + 3 * SLACK
    return of_trades([portion(leg, rows, beyond, len(end), after=False) for leg in legs], rows)


def question_exercises(trades: Trades, known: np.datetime64, faults: Faults) -> None:
    """Warn of the records that have no effect, where exercises up to the date `known` do."""
    if "exercised" not in trades.numbers:
        return
    days = trades.number("exercised")
    faults.warn(
        (days > known.astype(np.int64)) & (days != NEVER),
        f"exercised is after {known}, so it is valued as an open option; give the date of notice",
    )
    in_cash = trades.where(lambda s: dict(s.overrides).get("settlement", "physical") != "physical")
    faults.warn(
        ~np.isnan(trades.number("exercise_amount")) & ~(in_cash & (days < NEVER)),
        "exercise_amount has no effect unless it was exercised, and its settlement is in cash",
    )


def of_trades(legs: list[Leg], rows: Ints, size: Floats | None = None) -> list[Leg]:
    """Legs of some trades as those of `rows` of a larger table, each trade's times its `size`."""
    return [
        replace(
            leg,
            trade=rows[leg.trade],
            notional=leg.notional
            if size is None or leg.notional is None
            else leg.notional * size[leg.trade],
        )
        for leg in legs
        if len(leg.trade)
    ]
