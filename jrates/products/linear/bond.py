"""Bonds, floating-rate notes and asset swaps. The holder of a bond receives."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from jrates.arrays import Bools, Dates, Floats
from jrates.dates import FIRST_DATE, DayCount, Roll, add_months
from jrates.errors import Faults
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import (
    Schedules,
    TradeDates,
    spot_dates,
    trade_dates,
    unpaid_periods,
)
from jrates.products.flows.coupons import Coupons, cash, repayments
from jrates.products.flows.floating import floating_strips, spread_strips
from jrates.products.flows.legs import Leg, LegRef
from jrates.products.linear.swap import annuity

_DAY = np.timedelta64(1, "D")
BOND_CONVENTIONS: dict[str, Any] = {
    "roll": Roll.unadjusted,
    "fixed_day_count": DayCount.ACT_ACT_ICMA,
    "payment_lag": 0,
}


def resolve_bonds(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """Discounted on the curve of its index, plus any `z_spread`. The par rate is the coupon that
    gives a clean price of 100; for a curve instrument it is the clean price itself, per unit."""
    curve = reference.forecast_curve(index)
    if conventions.discount_curve:
        curve = reference.discount_curve(index, conventions)
    faults.add(
        trades.spread != 0, "a bond has no floating rate to add a spread to; is it a z_spread?"
    )
    life = bond_life(trades, index, conventions, reference, faults)
    periods = unpaid_periods(
        life, conventions.fixed_frequency, conventions.fixed_day_count, conventions, reference
    )
    coupons, repaid = annuity(periods, curve, reference), repayments(periods, curve)
    settlement = spot_dates(np.array([reference.asof]), index, conventions)[0]
    sale = _Sale(periods, settlement, conventions)
    paid = cash(np.full(len(trades), settlement), curve, reference.asof)
    coupons, repaid, paid, bought_coupons, bought_principal = (
        _over_curve(unit_legs, trades.number("z_spread", 0), reference.asof)
        for unit_legs in (coupons, repaid, paid, sale.coupons(coupons), sale.principal(repaid))
    )

    if reference.calibrating:
        return [
            bought_coupons.leg("par", None, floating=trades.rate),
            bought_principal.leg("par", None, floating=1.0),
            paid.leg("par", None, 1.0, -trades.rate * sale.accrued, sale.outstanding),
        ]
    face = -trades.direction * trades.notional
    return [
        coupons.leg("fixed", face, trades.rate),
        repaid.leg("principal", face),
        bought_coupons.leg("par", None, annuity=1.0),
        bought_principal.leg("par", None, floating=-1.0),
        paid.leg("par", None, 1.0, sale.outstanding, -sale.accrued),
    ]


def resolve_notes(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """A note that pays the index plus `spread`. The par rate is the spread that makes it worth its
    face and its accrued index."""
    life = bond_life(trades, index, conventions, reference, faults)
    curve = reference.discount_curve(index, conventions)
    periods = unpaid_periods(
        life, conventions.float_frequency, conventions.float_day_count, conventions, reference
    )
    face, z = -trades.direction * trades.notional, trades.number("z_spread", 0)
    legs = [
        _over_curve(unit_legs, z, reference.asof).leg(name, face, floating=-1.0)
        for name, unit_legs in (
            *(
                ("floating", s)
                for s in floating_strips(periods, index, conventions, reference, faults, curve)
            ),
            ("principal", repayments(periods, curve)),
        )
    ]
    start = np.maximum(conventions.calendar.adjust(life.start, conventions.roll), reference.asof)
    accrued = sum(leg.unit_legs.accrued[leg.unit_leg] for leg in legs)
    price = _Sale(periods, reference.asof, conventions).outstanding + accrued
    margins = spread_strips(periods, index, conventions, reference, curve)
    return [
        *legs,
        *(
            _over_curve(margin, z, reference.asof).leg(
                "floating", face, trades.rate + trades.spread, annuity=1.0
            )
            for margin in margins
        ),
        _over_curve(cash(start, curve, reference.asof), z, reference.asof).leg(
            "par", None, floating=price
        ),
    ]


def resolve_asset_swaps(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
    *,
    at_par: bool,
) -> list[Leg]:
    """Paying gives a bond's `coupon` for the index plus the spread. The dirty price less par comes
    at the start; or else at the end, the floating notional being the dirty price."""
    life = trade_dates(trades, index, conventions, reference, faults)
    curve = reference.discount_curve(index, conventions)
    start, end = (conventions.calendar.adjust(dates, conventions.roll) for dates in life[:2])
    usual = BOND_CONVENTIONS | reference.catalogue.bond_conventions(index)
    bond = replace(
        conventions, **{k: v for k, v in usual.items() if k not in conventions.overridden}
    )
    coupon_life = life._replace(
        end_of_month=life.end_of_month | _pays_at_month_ends(life.end, bond)
    )
    ever = replace(reference, traded=FIRST_DATE, with_paid=True)
    periods = unpaid_periods(
        _regular(coupon_life, start), bond.fixed_frequency, bond.fixed_day_count, bond, ever
    )
    coupons = annuity(periods, curve, reference).split_by(start)
    table, member, since = periods.accruals, coupons.unit_legs.payoff, coupons.by_entry(start)
    running = (table.start[member] <= since) & (since < table.end[member])
    elapsed = cast(Coupons, coupons.unit_legs.payoffs).take(member).accruals.fraction(since)
    accrued = np.bincount(coupons.unit_legs.row, running * elapsed, coupons.unit_legs.count)[
        coupons.unit_leg
    ]
    due = (table.end[member] > since) & (table.payment[member] >= reference.first_payment)
    coupons = coupons._replace(unit_legs=coupons.unit_legs.only(due))

    coupon, notional = trades.number("coupon"), trades.direction * trades.notional
    dirty = trades.number("price") / 100 + coupon * accrued
    size = np.ones(len(trades)) if at_par else dirty
    periods = unpaid_periods(
        life, conventions.float_frequency, conventions.float_day_count, conventions, reference
    )
    premium, quoted = (
        cash(start if at_par else end, curve, first)
        for first in (reference.first_payment, reference.asof)
    )
    return [
        coupons.leg("fixed", -notional, coupon, floating=coupon),
        premium.leg("principal", notional * (dirty - 1)),
        quoted.leg("par", None, floating=1 - dirty),
        *(
            s.leg("floating", notional * size, trades.rate + trades.spread, annuity=size)
            for s in spread_strips(periods, index, conventions, reference, curve)
        ),
        *(
            s.leg("floating", notional * size, floating=-size)
            for s in floating_strips(periods, index, conventions, reference, faults, curve)
        ),
    ]


def bond_life(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> TradeDates:
    """A bond with an end date and no start has regular coupons, and one that is running."""
    seasoned = trades.start.blank & ~np.isnat(trades.end.date)
    end = np.where(seasoned, trades.end.date, reference.asof)
    month_ends = _pays_at_month_ends(end, conventions) | bool(conventions.end_of_month)
    early = _regular(TradeDates(end, end, seasoned & month_ends), reference.trade_date)
    start = replace(trades.start, date=np.where(seasoned, early.start, trades.start.date))
    life = trade_dates(replace(trades, start=start), index, conventions, reference, faults)
    return life._replace(
        end_of_month=life.end_of_month | _pays_at_month_ends(life.end, conventions)
    )


def _pays_at_month_ends(maturity: Dates, conventions: TradeConventions) -> Bools:
    """Where the bond's market keeps its coupons to month ends, and the trade does not say."""
    last_day = maturity.astype("datetime64[M]") != (maturity + _DAY).astype("datetime64[M]")
    return last_day & (conventions.month_end_coupons and conventions.end_of_month is None)


def ex_coupon(end: Dates, settlement: np.datetime64, conventions: TradeConventions) -> Bools:
    """Whether a buyer goes without the coupons that end on these dates."""
    return (
        conventions.calendar.add_business_days(end, -conventions.ex_coupon)
        if conventions.ex_coupon
        else end
    ) <= settlement


class _Sale:
    """What the buyer of a unit of each bond gets, and pays as accrued on a coupon rate of one."""

    def __init__(
        self, periods: Schedules, settlement: np.datetime64, conventions: TradeConventions
    ) -> None:
        accruals, member = periods.accruals, periods.period
        self._ahead = accruals.end > settlement
        self._ex = ex_coupon(accruals.end, settlement, conventions)
        ahead = self._ahead[member]
        current = ahead & ((np.diff(periods.owner, prepend=-1) != 0) | ~np.roll(ahead, 1))
        weight = current * (1.0 if periods.outstanding is None else periods.outstanding)
        elapsed = accruals.fraction(settlement) - self._ex * accruals.fraction()
        self.outstanding, self.accrued = (
            np.bincount(periods.owner, x, periods.size)[periods.of_trade].astype(float)
            for x in (weight, weight * elapsed[member])
        )

    def coupons(self, whole: LegRef) -> LegRef:
        return whole._replace(unit_legs=whole.unit_legs.only(~self._ex[whole.unit_legs.payoff]))

    def principal(self, whole: LegRef) -> LegRef:
        return whole._replace(unit_legs=whole.unit_legs.only(self._ahead[whole.unit_legs.payoff]))


def _regular(life: TradeDates, since: Dates | np.datetime64) -> TradeDates:
    """From a whole number of years before its end, and before `since`."""
    years = np.maximum((life.end - since).astype(int), 0) // 365 + 1
    return life._replace(start=add_months(life.end, -12 * years, life.end_of_month))


def _over_curve(legs: LegRef, spread: Floats, asof: np.datetime64) -> LegRef:
    if not spread.any():
        return legs
    own = legs.split_by(spread)
    payment = cast(Coupons, own.unit_legs.payoffs).accruals.payment[own.unit_legs.payoff]
    return own.scaled(np.exp(-own.by_entry(spread) * (payment - asof).astype(float) / 365))
