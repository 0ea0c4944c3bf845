"""European options on fixed-rate bonds, struck at a clean price."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats, Ints
from jrates.errors import Faults, InputError
from jrates.products.booking.conventions import TradeConventions
from jrates.products.booking.indices import Index
from jrates.products.booking.reference_data import ReferenceData, surface_name
from jrates.products.booking.trades import Trades
from jrates.products.flows.accruals import spot_dates, unpaid_periods
from jrates.products.flows.coupons import fixed_coupons, strips_of
from jrates.products.flows.exercised import exercises, of_trades, settlement
from jrates.products.flows.legs import Leg, UnitLegs
from jrates.products.linear.bond import bond_life, resolve_bonds
from jrates.products.options.swaption import expiry_dates


@dataclass(frozen=True)
class BondOptions:
    """Each has a row of the flows that are delivered, on a face of one, padded with zeros."""

    surface: str
    """Empty where each has its own `vol`."""
    of_price: bool
    """The vols are lognormal ones of the price, and not normal ones of the yield."""
    bond_curve: str
    discount_curve: str
    expiry: Dates
    delivery: Dates
    payment: Dates
    amount: Floats
    years: Floats
    frequency: float
    z_spread: Floats
    strike: Floats
    """With the interest accrued by delivery."""
    sign: Floats
    vol: Floats

    def __len__(self) -> int:
        return len(self.strike)

    @property
    def batch_key(self) -> tuple[str, ...]:
        return (self.surface, *["price vol"] * self.of_price)

    @property
    def last_date(self) -> Dates:
        return self.payment.max(axis=1)

    @property
    def accrued(self) -> Floats:
        return np.zeros(len(self))

    def facts(self) -> dict[str, NDArray[Any]]:
        dates = {"accrual_start": self.delivery, "accrual_end": self.last_date}
        return dates | {"fixing_date": self.expiry, "payment_date": self.delivery}


def resolve_bond_options(
    trades: Trades,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> list[Leg]:
    """A call has the direction `receive`. The par rate is the bond's."""
    if conventions.amortisation or conventions.ex_coupon:
        raise InputError("a bond option needs a bond that neither amortises nor goes ex-coupon")
    expiry = expiry_dates(trades, conventions, reference, faults)
    of_yield, of_price = trades.number("vol"), trades.number("price_vol")
    faults.add((of_yield <= 0) | (of_price <= 0), "a vol must be positive")
    faults.add(~np.isnan(of_yield + of_price), "give a vol of the yield or a price_vol, not both")
    record, legs = exercises(trades, reference, expiry, faults), []
    if len(rows := np.flatnonzero(record.delivers)):
        ever = replace(reference, traded=expiry[rows].min(), with_paid=True)
        bought = _options(trades[rows], expiry[rows], index, conventions, ever, faults.take(rows))
        legs.append(_delivered(bought, rows, trades, reference))
        bonds = resolve_bonds(trades[rows], index, conventions, reference, faults.take(rows))
        legs += of_trades([leg for leg in bonds if leg.notional is None], rows)
    over = (expiry < reference.asof) | record.done
    kinds = np.where(over, -1, np.select([of_price > 0, of_yield > 0], [2, 1]))
    for kind in np.unique(kinds[kinds >= 0]).tolist():
        rows = np.flatnonzero(kinds == kind)
        some, own, theirs = trades[rows], np.arange(len(rows)), faults.take(rows)
        options = replace(
            _options(some, expiry[rows], index, conventions, reference, theirs),
            surface="" if kind else _yield_vols(index, conventions, reference),
            of_price=kind == 2,
            vol=np.nan_to_num(np.fmax(of_yield, of_price)[rows]),
        )
        legs.append(Leg("option", UnitLegs(options, own, own, len(own)), rows, own, some.notional))
        bonds = resolve_bonds(some, index, conventions, reference, theirs)
        legs += [replace(leg, trade=rows) for leg in bonds if leg.notional is None]
    return legs


def _delivered(options: BondOptions, rows: Ints, trades: Trades, reference: ReferenceData) -> Leg:
    """The bonds that the `rows` have bought or sold, and the prices paid for them."""
    dates = np.column_stack([options.delivery, options.payment])
    amounts = np.column_stack([-options.strike, options.amount])
    waits = (dates - np.maximum(options.delivery, reference.asof)[:, None]).astype(float) / 365
    amounts *= np.exp(-options.z_spread[:, None] * np.maximum(waits, 0))
    amounts *= (trades.notional[rows] * options.sign)[:, None]
    flows = np.nonzero(amounts)
    owed = rows[flows[0]], dates[flows], amounts[flows]
    return settlement("delivery", trades, *owed, options.bond_curve, reference)


def _yield_vols(index: Index, conventions: TradeConventions, reference: ReferenceData) -> str:
    """The swaptions of the index `against`; or else of the bond's own, or any in its currency."""
    if conventions.against:
        return reference.surface("swaption", reference.catalogue.index(conventions.against))
    for other in map(reference.catalogue.index, (index.name, *reference.curves)):
        name = surface_name("swaption", other.name)
        if other.currency == index.currency and name in reference.surfaces:
            return name
    raise InputError(f"the market has no {index.currency} swaption vols; give a vol or a price_vol")


def _options(
    trades: Trades,
    expiry: Dates,
    index: Index,
    conventions: TradeConventions,
    reference: ReferenceData,
    faults: Faults,
) -> BondOptions:
    life = bond_life(trades, index, conventions, reference, faults)
    delivery = spot_dates(expiry, index, conventions)
    faults.add(life.end <= delivery, lambda i: f"the bond has matured by delivery, {delivery[i]}")
    curve = reference.forecast_curve(index)
    periods = unpaid_periods(
        life, conventions.fixed_frequency, conventions.fixed_day_count, conventions, reference
    )
    coupons = fixed_coupons(periods.accruals, curve, reference.asof)
    unit_legs = strips_of(coupons, periods)
    owner, entry = unit_legs.entries(periods.of_trade)
    ahead = periods.accruals.end[unit_legs.payoff[entry]] > delivery[owner]
    owner, accruals = owner[ahead], coupons.take(unit_legs.payoff[entry[ahead]]).accruals
    whole, elapsed = accruals.fraction(), accruals.fraction(delivery[owner])

    counts = np.bincount(owner, minlength=len(trades))
    coupon = trades.number("coupon")
    given = np.arange(max(counts.max(), 1)) < counts[:, None]
    amount, left = np.zeros(given.shape), np.zeros(given.shape)
    payment = np.repeat(delivery[:, None], given.shape[1], axis=1)
    amount[given], left[given] = coupon[owner] * whole, whole - elapsed
    amount[np.arange(len(counts)), counts - 1] += 1
    payment[given] = accruals.payment
    frequency = conventions.fixed_frequency
    return BondOptions(
        surface="",
        of_price=False,
        bond_curve=reference.discount_curve(index, conventions)
        if conventions.discount_curve
        else curve,
        discount_curve=reference.discount_curve(index, conventions),
        expiry=expiry,
        delivery=delivery,
        payment=payment,
        amount=amount,
        years=np.cumsum(left, axis=1),
        frequency=12 / ((frequency and frequency.months) or 12),
        z_spread=trades.number("z_spread", 0),
        strike=trades.number("price") / 100 + coupon * np.bincount(owner, elapsed, len(trades)),
        sign=-trades.direction,
        vol=np.zeros(len(trades)),
    )
