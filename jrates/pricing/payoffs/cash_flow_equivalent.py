"""Coupons as portfolios of discount bonds, which is all that a short-rate model needs of them.

A floating coupon is long a bond to its start and short one to its end. Its spread over the discount
curve is a fixed payment. The delay to a payment date moves both bonds, and adds no convexity.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jrates.arrays import Dates
from jrates.grouping import distinct
from jrates.market.curve import years_between
from jrates.market.short_rate import ShortRate
from jrates.market.state import MarketState
from jrates.models.short_rate.hull_white import option_on_flows
from jrates.models.short_rate.stochastic_basis import Period, option_with_basis
from jrates.numerics.programs.indexing import on_device
from jrates.numerics.programs.padding import joined, padded_size
from jrates.numerics.programs.sparse import Sparse
from jrates.pricing.core.sizes import MinimumSizes
from jrates.pricing.payoffs.coupons import CouponPricer
from jrates.products.booking.reference_data import ReferenceData
from jrates.products.flows.coupons import Coupons, require_plain
from jrates.products.flows.legs import Leg
from jrates.products.flows.observations import Observations, no_rates


class Split(NamedTuple):
    """Today's value of each coupon, of its long bond, and of a unit of its rate."""

    value: Array
    growth: Array
    annuity: Array
    rate: Array
    forward: Array
    """Its rate on the discount curve."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Floaters:
    """Coupons, and what a model must know of their rates. `fixing`, `start`, `end` are times."""

    coupons: CouponPricer
    twins: CouponPricer
    """The same, forecast on their discount curves."""
    fixing: Array
    start: Array
    end: Array
    has_basis: Array
    compounded: bool = field(metadata={"static": True})

    @staticmethod
    def pack(tables: Sequence[Coupons], reference: ReferenceData, sizes: MinimumSizes) -> Floaters:
        for table in tables:
            require_plain(table)
        coupons = CouponPricer.pack(tables, reference, sizes)
        twins = CouponPricer.pack(
            [replace(t, forecast_curve=None) for t in tables], reference, sizes
        )
        rates = [t.observations or no_rates(len(t), reference.asof) for t in tables]
        overnight = [
            bool(t.forecast_curve and reference.catalogue.index(t.forecast_curve).overnight)
            for t in tables
        ]
        dates = (
            [np.where(np.isnat(r.fixing_date), r.start, r.fixing_date) for r in rates],
            [r.start for r in rates],
            [r.end for r in rates],
        )
        times = (
            joined([np.maximum(years_between(reference.asof, d), 0) for d in column], len(coupons))
            for column in dates
        )
        has_basis = [(r.slope > 0) & (not own) for r, own in zip(rates, overnight, strict=True)]
        return on_device(
            Floaters, coupons, twins, *times, joined(has_basis, len(coupons)), any(overnight)
        )

    def split(self, market: MarketState) -> Split:
        own, twin = self.coupons.details(market), self.twins.details(market)
        annuity, forward = self.coupons.floating * own["discount_factor"], twin["index_rate"]
        growth = annuity * (forward - self.coupons.known + self.coupons.slope)
        return Split(self.coupons.values(market), growth, annuity, own["index_rate"], forward)

    def periods(self, split: Split, model: ShortRate) -> Period:
        ahead = self.coupons.slope > 0
        slope = jnp.where(ahead, self.coupons.slope, 1.0)
        variance = model.rates.growth_variance(self.fixing, self.start, self.end, self.compounded)
        unfixed = split.forward - self.coupons.known
        fixing = jnp.where(self.has_basis, self.fixing, 0.0)
        return Period(split.rate, unfixed, 1 / slope, fixing, jnp.where(ahead, variance, 0.0))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CashFlowEquivalent:
    """Rows of bonds, each the legs of one trade. Some legs may be held apart, to be scaled."""

    floaters: Floaters
    sums: Sparse
    """From what each coupon pays at its end and then its growth, to the cells of both parts."""
    maturities: Array

    @staticmethod
    def pack(
        legs: Sequence[Leg],
        rows: int,
        reference: ReferenceData,
        sizes: MinimumSizes,
        apart: str = "",
    ) -> CashFlowEquivalent:
        """`apart` is the name of the legs to hold apart."""
        tables = [cast(Coupons, leg.unit_legs.payoffs) for leg in legs]
        floaters = Floaters.pack(tables, reference, sizes)
        size, entries = len(floaters.coupons), []
        for leg, table, first in zip(legs, tables, np.cumsum([0, *map(len, tables)]), strict=False):
            trade, member, weight = leg.holdings()
            part = np.full(len(member), int(leg.name == apart))
            entries.append((trade, table.accruals.payment[member], member + first, weight, part))
            if table.observations is not None:
                begins = growth_dates(table)[member]
                entries.append((trade, begins, member + first + size, weight, part))
        row, date, column, weight, part = (np.concatenate(x) for x in zip(*entries, strict=True))

        example, cell = distinct(row, date)
        order = np.lexsort((date[example], row[example]))
        place = np.empty(len(order), int)
        place[order] = np.arange(len(order)) - np.searchsorted(
            row[example][order], row[example][order]
        )
        width = padded_size(int(place.max(initial=0)) + 1, 8, steps=2)
        maturities = np.zeros((rows, width))
        maturities[row[example], place] = years_between(reference.asof, date[example])
        cells = (part * rows + row) * width + place[cell]
        height = (2 if apart else 1) * rows * width
        sums = Sparse.from_entries(
            cells, column, weight, height=height, width=3, least_slots=sizes.slots
        )
        return on_device(CashFlowEquivalent, floaters, sums, maturities)

    def values(self, split: Split, model: ShortRate | None = None) -> Array:
        """Today's value of each bond, by part. With a model that has a stochastic basis there is
        a further first axis: those values, and their slopes in its factor."""
        shape = -1, *self.maturities.shape
        if model is None or model.basis is None:
            return (self.sums @ jnp.append(split.value - split.growth, split.growth)).reshape(shape)
        period = self.floaters.periods(split, model)
        alpha, beta = model.basis.weights(*period[1:3], period.variance, period.fixing)
        growth = split.growth * (1 + alpha)
        columns = (
            jnp.append(split.value - growth, growth),
            jnp.pad(split.annuity * beta, (0, len(beta))),
        )
        return (self.sums @ jnp.stack(columns, axis=1)).T.reshape(2, *shape)


def european(values: Array, maturities: Array, expiry: Array, model: ShortRate) -> Array:
    """Options on rows of bonds, whose `values` are one part of `CashFlowEquivalent.values`."""
    loadings = model.rates.whitened(expiry, jnp.maximum(maturities, expiry[..., None]))
    if model.basis is None:
        return option_on_flows(values, loadings)
    return option_with_basis(values[0], values[1], loadings, expiry, model.basis)


def growth_dates(coupons: Coupons) -> Dates:
    """The maturity of each floating coupon's long bond."""
    rates, payment = cast(Observations, coupons.observations), coupons.accruals.payment
    return np.where(rates.slope > 0, rates.start + (payment - rates.end), payment)
