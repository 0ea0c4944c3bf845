"""Fixed-for-floating swaps, on a term or an overnight index."""

from dataclasses import replace

import numpy as np

from jrates.arrays import Floats
from jrates.errors import Faults, InputError
from jrates.products.booking.batch import Batch, Contract
from jrates.products.flows.accruals import (
    Schedules,
    TradeDates,
    fixed_periods,
    floating_periods,
    trade_dates,
)
from jrates.products.flows.coupons import (
    annuity,
    require_fixings,
    unit_legs_of,
)
from jrates.products.flows.floating import floating_unit_legs, index_coupons, spread_unit_legs
from jrates.products.flows.legs import Leg
from jrates.products.flows.observations import Observations
from jrates.products.flows.overnight import observe, over_schedules
from jrates.products.flows.resets import resets_within_periods


def resolve_swaps(batch: Batch) -> list[Leg]:
    """Return the legs of swaps. Paying pays `rate`, and receives the index plus `spread`."""
    trades = batch.trades
    return swap_legs(
        trade_dates(batch),
        batch.contract,
        batch.faults,
        notional=batch.payer_notional,
        rate=trades.rate,
        spread=trades.spread,
    )


def swap_legs(
    dates: TradeDates,
    contract: Contract,
    faults: Faults,
    *,
    notional: Floats,
    rate: Floats,
    spread: Floats,
) -> list[Leg]:
    """Return the legs of swaps that pay `rate` and receive the index plus `spread` on `notional`.

    Those three are `[n_trades]`. The fixed leg comes first.
    """
    _ = contract.forecast_curve  # Its absence is the fault to name first.
    conventions, discount = contract.conventions, contract.discount_curve

    periods = fixed_periods(dates, contract)
    fixed = annuity(periods, discount, contract.asof)
    legs = [fixed.leg("fixed", notional=-notional, rate=rate, annuity=1.0)]
    if (
        conventions.float_frequency != conventions.fixed_frequency
        or conventions.float_day_count != conventions.fixed_day_count
    ):
        periods = floating_periods(dates, contract)
    straight = conventions.compounding == "straight" and resets_within_periods(contract)
    compounded_spread = spread if straight else None
    for coupons in floating_unit_legs(periods, contract, discount, faults, compounded_spread):
        legs.append(coupons.leg("floating", notional=notional, floating=1.0))

    if not straight and len(rows := np.flatnonzero(spread)):
        periods = floating_periods(dates.take(rows), contract)
        for coupons in spread_unit_legs(periods, contract, discount):
            leg = coupons.leg(
                "floating", notional=notional[rows], rate=spread[rows], floating=spread[rows]
            )
            legs.append(leg.renumbered(rows))
    return legs


def resolve_quanto_swaps(batch: Batch) -> list[Leg]:
    """Return the legs of swaps on a foreign index, paid in the trade's own currency."""
    currency = batch.contract.index.currency
    if batch.contract.conventions.currency in (None, currency):
        raise InputError(f"a quanto swap needs a currency other than {currency}")
    return resolve_swaps(batch)


def resolve_zero_swaps(batch: Batch) -> list[Leg]:
    """Return the legs of swaps of `(1 + rate)^years - 1` for the compounded index, at the end."""
    trades, contract, notional = batch.trades, batch.contract, batch.payer_notional
    dates, discount = trade_dates(batch), contract.discount_curve
    if contract.conventions.amortisation:
        raise InputError("a zero-coupon swap cannot amortise")
    at_maturity = contract.with_conventions(fixed_frequency=None, float_frequency=None)
    fixed = fixed_periods(dates, at_maturity)
    floating, rates = _compounded_to_maturity(floating_periods(dates, at_maturity), dates, contract)
    require_fixings(rates, floating, contract.index, batch.faults)
    coupons = unit_legs_of(index_coupons(floating, rates, contract, discount), floating)

    years = np.bincount(fixed.owner, fixed.accruals.fraction()[fixed.period], fixed.size)
    years = np.where(years > 0, years, 1.0)[fixed.of_trade]
    simple_rate = np.expm1(years * np.log1p(trades.rate)) / years
    fixed_leg = annuity(fixed, discount, contract.asof).leg(
        "fixed", notional=-notional, rate=simple_rate, annuity=1.0
    )
    margin = annuity(floating, discount, contract.asof)
    return [
        replace(fixed_leg, compounding=years.astype(float)),
        coupons.leg("floating", notional=notional, floating=1.0),
        margin.leg("floating", notional=notional, rate=trades.spread, floating=trades.spread),
    ]


def _compounded_to_maturity(
    whole: Schedules, dates: TradeDates, contract: Contract
) -> tuple[Schedules, Observations]:
    """Return the schedules `whole`, of one period each, and the index compounded over each."""
    if contract.index.overnight or not len(whole.owner):
        return whole, observe(whole.accruals, contract)
    example = np.unique(whole.of_trade, return_index=True)[1][whole.owner]
    resets = floating_periods(dates.take(example), contract.with_paid_flows())
    rates = over_schedules(observe(resets.accruals, contract), resets, contract.asof)
    unshared = whole._replace(
        accruals=whole.accruals.take(whole.period), period=np.arange(len(example))
    )
    return unshared, rates
