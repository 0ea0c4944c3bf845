"""European options on fixed-rate bonds, struck at a clean price."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jrates.arrays import Dates, Floats, Ints
from jrates.errors import InputError
from jrates.products.booking.batch import Batch, Contract
from jrates.products.booking.reference_data import surface_name
from jrates.products.flows.accruals import (
    fixed_periods,
    spot_dates,
)
from jrates.products.flows.coupons import (
    annuity,
)
from jrates.products.flows.exercised import recorded_exercises, settlement_leg
from jrates.products.flows.legs import Leg, LegRef
from jrates.products.flows.slicing import (
    place_trades,
)
from jrates.products.linear.bond import bond_curve, bond_dates, resolve_bonds
from jrates.products.options.swaption import expiry_dates

_ON_SURFACE, _OWN_YIELD_VOL, _OWN_PRICE_VOL = range(3)
"""Where an option's vol can come from."""


@dataclass(frozen=True)
class BondOptions:
    """European options on bonds, on a face of one. Arrays are `[n_options]` unless they say."""

    surface: str
    """The name of the swaption cube, or empty where each option has its own `vol`."""
    of_price: bool
    """Whether the vols are lognormal ones of the price, and not normal ones of the yield."""
    bond_curve: str
    """The curve of the bond's flows. `discount_curve` is that of the option's payoff."""
    discount_curve: str
    expiry: Dates
    delivery: Dates
    payment: Dates
    """The dates of the flows that are delivered, `[n_options, n_flows]`."""
    amount: Floats
    """The flows that are delivered, `[n_options, n_flows]`, padded with zeros."""
    years: Floats
    """The years from delivery to each flow by the bond's day count, `[n_options, n_flows]`."""
    frequency: float
    """The number of coupons a year."""
    z_spread: Floats
    strike: Floats
    """The dirty strike, which includes the interest accrued by delivery."""
    sign: Floats
    """+1 for a call on the price, -1 for a put."""
    vol: Floats

    def __len__(self) -> int:
        return len(self.strike)

    @property
    def pricer_key(self) -> tuple[str, ...]:
        """The cube, and whether the vols are of the price."""
        return (self.surface, *["price vol"] * self.of_price)

    @property
    def surfaces(self) -> tuple[str, ...]:
        """The swaption cube, unless each option has its own `vol`."""
        return (self.surface,) if self.surface else ()

    @property
    def last_date(self) -> Dates:
        """The last payment of each bond."""
        return self.payment.max(axis=1)

    @property
    def accrued(self) -> Floats:
        """Zeros, since an option accrues nothing."""
        return np.zeros(len(self))

    def facts(self) -> dict[str, NDArray[Any]]:
        """Return each bond's delivery and maturity, with the expiry as its fixing date."""
        dates = {"accrual_start": self.delivery, "accrual_end": self.last_date}
        return dates | {"fixing_date": self.expiry, "payment_date": self.delivery}


def resolve_bond_options(batch: Batch) -> list[Leg]:
    """Return the legs of bond options. A call has the direction `receive`.

    The par rate is the bond's.
    """
    trades, contract, faults = batch.trades, batch.contract, batch.faults
    if contract.conventions.amortisation or contract.conventions.ex_coupon:
        raise InputError("a bond option needs a bond that neither amortises nor goes ex-coupon")
    expiry = expiry_dates(batch)
    yield_vol, price_vol = trades.number("vol"), trades.number("price_vol")
    faults.add((yield_vol <= 0) | (price_vol <= 0), "a vol must be positive")
    faults.add(~np.isnan(yield_vol + price_vol), "give a vol of the yield or a price_vol, not both")
    record, legs = recorded_exercises(batch, expiry=expiry), []
    if len(rows := np.flatnonzero(record.delivers)):
        legs.append(_delivered(batch, rows, expiry[rows]))
        legs += place_trades(_par_legs(batch.take(rows)), rows)
    live = ~((expiry < contract.asof) | record.done)
    kinds = np.select([price_vol > 0, yield_vol > 0], [_OWN_PRICE_VOL, _OWN_YIELD_VOL], _ON_SURFACE)
    for kind in np.unique(kinds[live]).tolist():
        rows = np.flatnonzero(live & (kinds == kind))
        alike = batch.take(rows)
        options = replace(
            _options(alike, expiry[rows]),
            surface=_yield_vols(contract) if kind == _ON_SURFACE else "",
            of_price=kind == _OWN_PRICE_VOL,
            vol=np.nan_to_num(np.fmax(yield_vol, price_vol)[rows]),
        )
        option_leg = LegRef.one_each(options).leg("option", notional=alike.trades.notional)
        legs += [leg.renumbered(rows) for leg in (option_leg, *_par_legs(alike))]
    return legs


def _par_legs(batch: Batch) -> list[Leg]:
    """Return the legs that define the par rate of each option's bond."""
    return [leg for leg in resolve_bonds(batch) if leg.notional is None]


def _delivered(batch: Batch, rows: Ints, expiry: Dates) -> Leg:
    """Return the bonds that the `rows` have bought or sold, and the prices paid for them."""
    since_expiry = batch.contract.with_paid_flows(since=expiry.min())
    options = _options(replace(batch.take(rows), contract=since_expiry), expiry)
    dates = np.column_stack([options.delivery, options.payment])
    amounts = np.column_stack([-options.strike, options.amount])
    since = np.maximum(options.delivery, batch.contract.asof)
    years = (dates - since[:, None]).astype(float) / 365
    amounts *= np.exp(-options.z_spread[:, None] * np.maximum(years, 0))
    amounts *= (batch.trades.notional[rows] * options.sign)[:, None]
    option, flow = np.nonzero(amounts)
    return settlement_leg(
        "delivery",
        batch,
        rows=rows[option],
        dates=dates[option, flow],
        amounts=amounts[option, flow],
        curve=options.bond_curve,
    )


def _yield_vols(contract: Contract) -> str:
    """Return the swaption cube of `against`; or else the bond's own, or any in its currency."""
    index, against, reference = contract.index, contract.conventions.against, contract.reference
    if against:
        return reference.surface("swaption", reference.catalogue.index(against))
    for other in map(reference.catalogue.index, (index.name, *reference.curves)):
        name = surface_name("swaption", other.name)
        if other.currency == index.currency and name in reference.surfaces:
            return name
    raise InputError(f"the market has no {index.currency} swaption vols; give a vol or a price_vol")


def _options(batch: Batch, expiry: Dates) -> BondOptions:
    """Return the options with the flows of their bonds, but with no vols."""
    trades, contract = batch.trades, batch.contract
    dates = bond_dates(batch)
    delivery = spot_dates(expiry, contract.index, contract.conventions)
    batch.faults.add(
        dates.end <= delivery, lambda i: f"the bond has matured by delivery, {delivery[i]}"
    )
    curve = bond_curve(contract)
    periods = fixed_periods(dates, contract)
    coupons = annuity(periods, curve, contract.asof).unit_legs.take(periods.of_trade)
    coupons = coupons.only(periods.accruals.end[coupons.payoff] > delivery[coupons.row])
    option, accruals = coupons.row, periods.accruals.take(coupons.payoff)
    whole, elapsed = accruals.fraction(), accruals.fraction(delivery[option])

    counts = np.bincount(option, minlength=len(trades))
    coupon = trades.number("coupon")
    real = np.arange(max(counts.max(), 1)) < counts[:, None]
    amount, left = np.zeros(real.shape), np.zeros(real.shape)
    payment = np.repeat(delivery[:, None], real.shape[1], axis=1)
    amount[real], left[real] = coupon[option] * whole, whole - elapsed
    amount[np.arange(len(counts)), counts - 1] += 1
    payment[real] = accruals.payment
    frequency = contract.conventions.fixed_frequency
    return BondOptions(
        surface="",
        of_price=False,
        bond_curve=curve,
        discount_curve=contract.discount_curve,
        expiry=expiry,
        delivery=delivery,
        payment=payment,
        amount=amount,
        years=np.cumsum(left, axis=1),
        frequency=12 / ((frequency and frequency.months) or 12),
        z_spread=trades.number("z_spread", 0),
        strike=trades.number("price") / 100 + coupon * np.bincount(option, elapsed, len(trades)),
        sign=-trades.direction,
        vol=np.zeros(len(trades)),
    )
