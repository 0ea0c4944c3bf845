"""Options on rate futures: quarterly, serial and midcurve. A call is on the price."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats
from jrates.products.booking.batch import Batch
from jrates.products.flows.coupons import (
    Coupons,
)
from jrates.products.flows.exercised import recorded_exercises
from jrates.products.flows.legs import Leg, LegRef
from jrates.products.flows.slicing import (
    place_trades,
)
from jrates.products.linear.future import resolve_futures
from jrates.products.options.swaption import expiry_dates


@dataclass(frozen=True)
class FutureOptions:
    """Options on rate futures, on a notional of one. Each array is `[n_options]`."""

    surface: str
    """The name of the caplet vols, or empty where each option has its own `vol`."""
    discount_curve: str
    exercise: str
    """`american`, `european` or `margined`."""
    underlying: list[Leg]
    """The legs of the futures, in which trade `k` is the future of option `k`."""
    expiry: Dates
    fixing: Dates
    """When the future's rate is known in full."""
    strike: Floats
    """The strike as a rate, less any `convexity` that the trade gives."""
    sign: Floats
    """+1 for a call on the rate, which is a put on the price."""
    vol: Floats
    """Each option's own normal vol, as a decimal, or zero."""

    def __len__(self) -> int:
        return len(self.strike)

    @property
    def pricer_key(self) -> tuple[str, ...]:
        """The vols and the exercise style."""
        return (self.surface, self.exercise)

    @property
    def surfaces(self) -> tuple[str, ...]:
        """The caplet vols, unless each option has its own `vol`."""
        return (self.surface,) if self.surface else ()

    @property
    def last_date(self) -> Dates:
        """The last fixing of each future."""
        return self.fixing

    @property
    def accrued(self) -> Floats:
        """Zeros, since an option accrues nothing."""
        return np.zeros(len(self))

    def facts(self) -> dict[str, NDArray[Any]]:
        """Return the expiry as each option's start, fixing and payment date."""
        return dict.fromkeys(("accrual_start", "fixing_date", "payment_date"), self.expiry)


def resolve_future_options(batch: Batch) -> list[Leg]:
    """Return the legs of options on futures. One that has been exercised is its future."""
    expiry, vol = expiry_dates(batch), batch.trades.number("vol")
    record, legs = recorded_exercises(batch, expiry=expiry), []
    if len(rows := np.flatnonzero(record.delivers)):
        legs += place_trades(resolve_futures(batch.take(rows)), rows)
    live = (expiry >= batch.contract.asof) & ~record.done
    batch.faults.add(vol <= 0, "vol must be positive")
    for on_surface in (False, True):
        if len(rows := np.flatnonzero(live & (np.isnan(vol) == on_surface))):
            options = _open_options(batch.take(rows), expiry[rows], on_surface=on_surface)
            legs += [leg.renumbered(rows) for leg in options]
    return legs


def _open_options(batch: Batch, expiry: Dates, *, on_surface: bool) -> list[Leg]:
    """Return the leg of the options, and those of their par rates, which are their futures'.

    Args:
        on_surface: they are valued on the market's caplet vols, and not each on its own `vol`.
    """
    trades, contract = batch.trades, batch.contract
    futures = resolve_futures(batch)
    fixing = _last_fixing_dates(futures, len(batch))
    batch.faults.add(~(expiry <= fixing), "it expires after its future's last fixing")
    options = FutureOptions(
        surface=contract.reference.surface("cap", contract.index) if on_surface else "",
        discount_curve=contract.discount_curve,
        exercise=contract.conventions.exercise,
        underlying=futures,
        expiry=expiry,
        fixing=fixing,
        strike=trades.rate - trades.number("convexity", 0),
        sign=trades.direction,
        vol=np.nan_to_num(trades.number("vol")),
    )
    option_leg = LegRef.one_each(options).leg("option", notional=trades.notional)
    return [option_leg, *(leg.par_only() for leg in futures)]


def _last_fixing_dates(futures: list[Leg], count: int) -> Dates:
    """Return when the rate of each of `count` futures is known in full; NaT if it has settled."""
    dates = np.full(count, np.datetime64("NaT", "D"))
    for leg in futures:
        if rates := cast(Coupons, leg.unit_legs.payoffs).observations:
            holder, entry = leg.unit_legs.entries(leg.unit_leg)
            dates[leg.trade[holder]] = rates.fixing_date[leg.unit_legs.payoff[entry]]
    return dates
