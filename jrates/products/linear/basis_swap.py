"""Swaps of one floating rate for another. Paying means paying the leg that has the spread."""

from dataclasses import replace

from jrates.dates import Tenor
from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import single_periods, trade_dates, unpaid_periods
from jrates.products.flows.coupons import floating_coupons, held
from jrates.products.flows.floating import floating_strips, spread_strips
from jrates.products.flows.legs import Leg
from jrates.products.flows.observations import forecast
from jrates.products.linear.swap import annuity

QUARTER = Tenor(months=3)
_FIXED_LEG = ("fixed_frequency", "fixed_day_count")


def resolve_basis_swaps(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
    *,
    two_swaps: bool = False,
) -> list[Leg]:
    """The spread is on the shorter tenor's leg; or with `two_swaps`, on a fixed leg's annuity."""
    other = other_index(index, conventions, reference)
    if other.currency != index.currency:
        raise InputError(f"{other.name} is in another currency; that is a cross_currency swap")
    short, long = sorted((index, other), key=lambda i: (i.tenor.months, i.tenor.days))
    life = trade_dates(trades, index, conventions, reference, faults)
    discount = reference.discount_curve(index, conventions)
    notional, legs = trades.direction * trades.notional, []
    for side, sign in ((long, 1.0), (short, -1.0)):
        own = leg_terms(
            side, conventions, None if two_swaps else QUARTER if long.overnight else long.tenor
        )
        periods = unpaid_periods(life, own.float_frequency, own.float_day_count, own, reference)
        for unit_legs in floating_strips(periods, side, own, reference, faults, discount):
            legs.append(unit_legs.leg(side.name, sign * notional, floating=sign))
    if two_swaps:
        fixed = conventions if long is index else long.conventions
        given = {n: getattr(conventions, n) for n in _FIXED_LEG if n in conventions.overridden}
        fixed = replace(fixed, **given)
        periods = unpaid_periods(
            life, fixed.fixed_frequency, fixed.fixed_day_count, conventions, reference
        )
        name, annuities = "fixed", [annuity(periods, discount, reference)]
    else:
        name, annuities = short.name, spread_strips(periods, short, own, reference, discount)
    spread = trades.rate + trades.spread
    return [*legs, *(each.leg(name, -notional, spread, annuity=1.0) for each in annuities)]


def resolve_forward_spreads(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """One period of any length, of one curve's forward rate over another's."""
    life = trade_dates(trades, index, conventions, reference, faults)
    discount = reference.discount_curve(index, conventions)
    start, end = (conventions.calendar.adjust(dates, conventions.roll) for dates in life[:2])
    faults.add(start < reference.trade_date, "a forward spread cannot have begun")
    periods = single_periods(start, end, end, conventions.float_day_count, reference)
    rates = forecast(periods.accruals.start, periods.accruals.end, periods.accruals.fraction())
    notional, legs = trades.direction * trades.notional, []
    against = conventions.against or reference.currency_curve(index.currency)
    for side, sign in ((index, 1.0), (reference.catalogue.index(against), -1.0)):
        coupons = floating_coupons(
            periods.accruals, rates, discount, reference.forecast_curve(side), reference.asof
        )
        legs.append(held(coupons, periods).leg(side.name, sign * notional, floating=sign))
    return [
        *legs,
        annuity(periods, discount, reference).leg("fixed", -notional, trades.rate, annuity=1.0),
    ]


def other_index(index: Index, conventions: TradeConventions, reference: ReferenceData) -> Index:
    if conventions.against is None:
        raise InputError("give its other index, in the column against")
    if (other := reference.catalogue.index(conventions.against)).name == index.name:
        raise InputError(f"it is against its own index, {index.name}")
    return other


def leg_terms(
    side: Index, conventions: TradeConventions, overnight_frequency: Tenor | None
) -> TradeConventions:
    """What the trade overrides applies to both legs; the rest is each index's own."""
    names = ("float_frequency", "float_day_count", "fixing_lag", "payment_lag")
    own = {
        name: getattr(side.conventions, name)
        for name in names
        if name not in conventions.overridden
    }
    if side.overnight and overnight_frequency and "float_frequency" in own:
        own["float_frequency"] = overnight_frequency
    if not side.overnight:
        own |= {"averaging": False, "lookback": 0, "lockout": 0}
    return replace(conventions, **own)
