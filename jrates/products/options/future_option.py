"""Options on rate futures: quarterly, serial and midcurve. A call is on the price."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats
from jrates.errors import Faults
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.coupons import Coupons
from jrates.products.flows.exercised import exercises, of_trades
from jrates.products.flows.legs import Leg, UnitLegs
from jrates.products.linear.future import resolve_futures
from jrates.products.options.swaption import expiry_dates


@dataclass(frozen=True)
class FutureOptions:
    """`underlying` has the legs of future `k` as its trade `k`."""

    surface: str
    """Empty where each has its own `vol`."""
    discount_curve: str
    exercise: str
    underlying: list[Leg]
    expiry: Dates
    fixing: Dates
    """When the future's rate is known in full."""
    strike: Floats
    sign: Floats
    """+1 for a call on the rate, which is a put on the price."""
    vol: Floats

    def __len__(self) -> int:
        return len(self.strike)

    @property
    def batch_key(self) -> tuple[str, ...]:
        return (self.surface, self.exercise)

    @property
    def last_date(self) -> Dates:
        return self.fixing

    @property
    def accrued(self) -> Floats:
        return np.zeros(len(self))

    def facts(self) -> dict[str, NDArray[Any]]:
        return dict.fromkeys(("accrual_start", "fixing_date", "payment_date"), self.expiry)


def resolve_future_options(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    expiry = expiry_dates(trades, conventions, reference, faults)
    vol = trades.number("vol")
    record, legs = exercises(trades, reference, expiry, faults), []
    if len(rows := np.flatnonzero(record.delivers)):
        futures = resolve_futures(trades[rows], index, conventions, reference, faults.take(rows))
        legs += of_trades(futures, rows)
    live = (expiry >= reference.asof) & ~record.done
    faults.add(vol <= 0, "vol must be positive")
    for quoted in (False, True):
        if not len(rows := np.flatnonzero(live & (np.isnan(vol) == quoted))):
            continue
        some, own, theirs = trades[rows], np.arange(len(rows)), faults.take(rows)
        futures = resolve_futures(some, index, conventions, reference, theirs)
        fixing = _fixing_dates(futures, len(rows))
        theirs.add(~(expiry[rows] <= fixing), "it expires after its future's last fixing")
        options = FutureOptions(
            surface=reference.surface("cap", index) if quoted else "",
            discount_curve=reference.discount_curve(index, conventions),
            exercise=conventions.exercise,
            underlying=futures,
            expiry=expiry[rows],
            fixing=fixing,
            strike=some.rate - some.number("convexity", 0),
            sign=some.direction,
            vol=np.nan_to_num(vol[rows]),
        )
        legs.append(Leg("option", UnitLegs(options, own, own, len(own)), rows, own, some.notional))
        legs += [replace(leg, trade=rows[leg.trade], notional=None) for leg in futures]
    return legs


def _fixing_dates(futures: list[Leg], count: int) -> Dates:
    dates = np.full(count, np.datetime64("NaT", "D"))
    for leg in futures:
        if rates := cast(Coupons, leg.unit_legs.payoffs).observations:
            holder, entry = leg.unit_legs.entries(leg.unit_leg)
            dates[leg.trade[holder]] = rates.fixing_date[leg.unit_legs.payoff[entry]]
    return dates
