"""Replicating each coupon, step by step, with zero bonds and past fixings.

The replication is written down as the sparse entries of a `CouponRows`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from jrates.arrays import Bools, Dates, Floats, Ints
from jrates.exposure.paths.basis_functions import (
    BOND_NODES,
    FixingSlots,
    bond_nodes,
    bond_weights,
    nodes_between,
)
from jrates.exposure.paths.timeline import Timeline
from jrates.exposure.valuation.coupon_layout import CouponHoldings
from jrates.exposure.valuation.coupons import BUCKET_NODES, BondEntries, CouponRows, Entries
from jrates.grouping import distinct
from jrates.market.curve import years_between
from jrates.numerics.interpolation.chebyshev import interpolation
from jrates.numerics.programs.indexing import on_device
from jrates.numerics.programs.padding import pad, padded_size

_LEAST_ENTRIES = 2048
_BUCKET_YEARS = 2.0
"""The widest range of maturities in one bucket of bonds."""
_VALUE, _LONG_BOND, _ON_BASIS = range(3)
"""The three blocks of `CouponAmounts.values`."""


def coupon_rows(
    holdings: CouponHoldings,
    timeline: Timeline,
    slots: FixingSlots,
    *,
    row: Ints,
    trade: Ints,
    rows: int,
) -> CouponRows:
    """Return the holdings as entries on the basis functions of each step.

    A coupon whose notional an exchange rate has yet to set is a bond of the other currency until
    then, and cash of its own thereafter. To that is added, to first order, what it gains over that
    cash by its own currency's rates.

    Args:
        row: `[n_holders]`, the row to which each holder's coupons are added.
        trade: `[n_holders]`, the trade whose holding scales them.
        rows: the number of rows.
    """
    coupon = holdings.details
    builder = _EntryBuilder(holdings, timeline, slots, row=row, trade=trade, rows=rows)
    floats, is_term = coupon.growth != 0, coupon.accrual != 0
    is_converted = coupon.reset_currency >= 0
    converts_when_paid = is_converted & (coupon.reset >= coupon.payment)
    resets = is_converted & ~converts_when_paid
    never = np.full(len(floats), len(timeline))
    fixing_step = timeline.first_step_from(coupon.fixing)
    reset_step = timeline.first_step_from(coupon.reset)

    # The value of the payment.
    own, foreign, reset = coupon.currency, coupon.reset_currency, coupon.reset
    builder.hold_bond(~converts_when_paid, _VALUE, own, coupon.maturity, until=never)
    foreign_until = np.where(resets, reset_step, never)
    builder.hold_bond(is_converted, _VALUE, foreign, reset, until=foreign_until)
    builder.hold_bond(resets, _VALUE, own, reset, until=reset_step, sign=-1)
    builder.hold_fixing(resets, _VALUE, own, reset, slots.exchange + foreign, move_since=True)
    builder.owe_cash(resets, _VALUE, own, since=reset)

    # The move of its floating rate.
    currency, fixing = coupon.rate_currency, coupon.fixing
    builder.hold_bond(floats, _LONG_BOND, currency, coupon.rate_start, until=fixing_step)
    short_until = np.where(is_term, fixing_step, never)
    builder.hold_bond(floats, _LONG_BOND, currency, coupon.rate_end, until=short_until, sign=-1)
    builder.hold_fixing(floats & ~is_term, _LONG_BOND, currency, fixing, slots.account)
    if slots.has_basis:
        builder.hold_bond(
            is_term, _ON_BASIS, currency, coupon.maturity, until=fixing_step, times_basis=True
        )
        builder.hold_fixing(is_term, _ON_BASIS, currency, fixing, slots.basis)
    term_rates = builder.fixings(is_term, _LONG_BOND, currency, fixing, slots.rate)
    return builder.build(term_rates)


class _BondPositions(NamedTuple):
    """Positions in zero bonds. Each field is `[n_positions]`.

    Attributes:
        holding: the holding of a coupon that the position serves.
        block, share: the position is that signed share of the holding, in that block of amounts.
        kind: 1 if the bond is multiplied by the basis factor, and otherwise 0.
        step: for a position held in full, the step at which it ends; for any other, its one step.
        years: from today to the bond's maturity.
    """

    holding: Ints
    block: Ints
    share: Floats
    currency: Ints
    kind: Ints
    step: Ints
    years: Floats


class _FixingPositions(NamedTuple):
    """Positions, each at one `step`, in a `slot` of an `earlier_step`.

    The other fields are as in `_BondPositions`.
    """

    holding: Ints
    block: Ints
    share: Floats
    currency: Ints
    slot: Ints
    step: Ints
    earlier_step: Ints


_Positions = TypeVar("_Positions", _BondPositions, _FixingPositions)


class _EntryBuilder:
    """Gathers positions in bonds and fixings, and packs them as a `CouponRows`.

    The arrays that its methods take are `[n_holdings]`. `where` picks the holdings that take a
    position, and `block` says which of a coupon's amounts is its size.
    """

    def __init__(
        self,
        holdings: CouponHoldings,
        timeline: Timeline,
        slots: FixingSlots,
        *,
        row: Ints,
        trade: Ints,
        rows: int,
    ) -> None:
        self._holdings, self._timeline, self._slots, self._rows = holdings, timeline, slots, rows
        self._row, self._trade = row[holdings.holder], trade[holdings.holder]
        self._partly_paid, self._paid = timeline.run_off(holdings.details.payment)
        self._bonds_in_full: list[_BondPositions] = []
        self._bonds_in_part: list[_BondPositions] = []
        self._fixings: list[_FixingPositions] = []

    def hold_bond(
        self,
        where: Bools,
        block: int,
        currency: Ints,
        maturity: Dates,
        *,
        until: Ints,
        sign: int = 1,
        times_basis: bool = False,
    ) -> None:
        """Hold a bond `until` a step, or until the coupon is paid if that is sooner."""

        def positions(holding: Ints, step: Ints, share: Floats) -> _BondPositions:
            return _BondPositions(
                holding=holding,
                block=np.full(len(holding), block),
                share=sign * share,
                currency=currency[holding],
                kind=np.full(len(holding), int(times_basis)),
                step=step,
                years=self._timeline.years(maturity[holding]),
            )

        full_until = np.minimum(until, self._partly_paid)
        holding: Ints = np.flatnonzero(where & (full_until > 0))
        self._bonds_in_full.append(positions(holding, full_until[holding], np.ones(len(holding))))
        holding, step, share = self._owed(where, full_until, np.minimum(until, self._paid))
        self._bonds_in_part.append(positions(holding, step, share))

    def hold_fixing(
        self,
        where: Bools,
        block: int,
        currency: Ints,
        date: Dates,
        slot: Ints | int,
        *,
        move_since: bool = False,
    ) -> None:
        """Hold the positions that `fixings` returns."""
        positions = self.fixings(where, block, currency, date, slot, move_since=move_since)
        self._fixings.append(positions)

    def fixings(
        self,
        where: Bools,
        block: int,
        currency: Ints,
        date: Dates,
        slot: Ints | int,
        *,
        move_since: bool = False,
    ) -> _FixingPositions:
        """Return positions in a `slot` as it was on `date`, from then until the coupon is paid.

        Each is shared between the steps on either side of the date. If it is the `move_since` the
        date that matters, they are weighed so as to give that move its variance.
        """
        holding, step, share = self._owed(where, self._timeline.first_step_from(date), self._paid)
        before, after, on_after = self._timeline.bracket(date[holding], step)
        on_after = 1 - np.sqrt(1 - on_after) if move_since else on_after
        share = np.append(share * (1 - on_after), share * on_after)
        counts = share > 0
        holding = np.tile(holding, 2)[counts]
        return _FixingPositions(
            holding=holding,
            block=np.full(len(holding), block),
            share=share[counts],
            currency=currency[holding],
            slot=np.broadcast_to(slot, len(where))[holding],
            step=np.tile(step, 2)[counts],
            earlier_step=np.append(before, after)[counts],
        )

    def owe_cash(self, where: Bools, block: int, currency: Ints, *, since: Dates) -> None:
        """Be short of cash, which is each step's own account, until the coupon is paid."""
        holding, step, share = self._owed(where, self._timeline.first_step_from(since), self._paid)
        positions = _FixingPositions(
            holding=holding,
            block=np.full(len(holding), block),
            share=-share,
            currency=currency[holding],
            slot=np.full(len(holding), self._slots.account),
            step=step,
            earlier_step=step,
        )
        self._fixings.append(positions)

    def build(self, term_rates: _FixingPositions) -> CouponRows:
        """Return all that is held, with the positions in term rates that have fixed."""
        timeline, slots = self._timeline, self._slots
        fixings = _end_to_end(self._fixings)
        fixing_lag, rate_lag = (timeline.lag(p.step, p.earlier_step) for p in (fixings, term_rates))
        longest_lag = int(max(fixing_lag.max(initial=0), rate_lag.max(initial=0)))
        lags = padded_size(1 + longest_lag, 4, steps=2)
        shape = len(timeline), self._rows, slots.currencies, lags, slots.size

        def entries(positions: _FixingPositions, lag: Ints) -> Entries:
            row = self._row[positions.holding]
            place = positions.step, row, positions.currency, lag, positions.slot
            return self._entries(positions, np.ravel_multi_index(place, shape))

        rate_entries = entries(term_rates, rate_lag)
        size = len(rate_entries.cell)
        return on_device(
            CouponRows,
            bonds=self._bond_entries(),
            lagged_steps=timeline.lagged_steps(lags),
            fixings=entries(fixings, fixing_lag),
            term_rates=rate_entries,
            term_rate_currency=pad(term_rates.currency, size),
            term_rate_years=pad(self._rate_periods(term_rates), size).T,
            rows=self._rows,
            slots=slots,
        )

    def _owed(self, where: Bools, first: Ints, stop: Ints) -> tuple[Ints, Ints, Floats]:
        """Return each holding and step, from `first` up to `stop`, at which some of its coupon is
        owed, and the share that is."""
        counts = np.maximum(stop - first, 0) * where
        holding = np.repeat(np.arange(len(counts)), counts)
        step = np.arange(len(holding)) - (np.cumsum(counts) - counts - first)[holding]
        share = self._timeline.owed_share(step, self._holdings.details.payment[holding])
        return holding[share > 0], step[share > 0], share[share > 0]

    def _rate_periods(self, rates: _FixingPositions) -> Floats:
        """Return the years from each earlier step to its rate's start and end, `[n_rates, 2]`."""
        details, timeline = self._holdings.details, self._timeline
        start, end = details.rate_start[rates.holding], details.rate_end[rates.holding]
        wait = np.maximum(timeline.years(start) - timeline.times[rates.earlier_step], 0)
        return np.column_stack([wait, wait + years_between(start, end)])

    def _bond_entries(self) -> BondEntries:
        """Return the bonds sorted into buckets, with the weights that interpolate them."""
        steps, times = len(self._timeline), self._timeline.times
        bonds = _end_to_end([*self._bonds_in_full, *self._bonds_in_part])
        in_full = sum(len(part.step) for part in self._bonds_in_full)
        bucket, held_until = _buckets(bonds, in_full, times)
        buckets = len(held_until)
        shape = self._rows, self._slots.currencies, 1 + self._slots.has_basis, buckets + steps
        place = self._row[bonds.holding], bonds.currency, bonds.kind, bucket
        entries = self._entries(bonds, np.ravel_multi_index(place, shape))

        low, high = np.full(buckets + steps, bonds.years.max(initial=0)), np.zeros(buckets + steps)
        np.minimum.at(low, bucket, bonds.years)
        np.maximum.at(high, bucket, bonds.years)
        low = np.minimum(low, high - 1e-3)
        to_bucket = interpolation((bonds.years - low[bucket]) / (high - low)[bucket], BUCKET_NODES)

        maturities = nodes_between(low, high, BUCKET_NODES)
        longest = np.maximum(high.max() - times, 1.0)
        step, live = np.nonzero(np.arange(steps)[:, None] < held_until)
        from_buckets = np.zeros((steps, buckets, BUCKET_NODES, BOND_NODES))
        years_to_run = maturities[live] - times[step, None]
        from_buckets[step, live] = bond_weights(years_to_run, longest[step, None])
        return on_device(
            BondEntries,
            entries=entries,
            to_bucket=pad(to_bucket, len(entries.cell)),
            from_buckets=from_buckets,
            from_own_bucket=bond_weights(maturities[buckets:] - times[:, None], longest[:, None]),
            years=bond_nodes(longest),
        )

    def _entries(self, positions: _BondPositions | _FixingPositions, cell: Ints) -> Entries:
        """Return the positions as padded entries, each in its `cell`."""
        holdings, holding = self._holdings, positions.holding
        size = padded_size(len(cell), _LEAST_ENTRIES, steps=2)
        return on_device(
            Entries,
            amount=pad(holdings.coupon[holding] + positions.block * holdings.coupon_count, size),
            multiple=pad(positions.share * holdings.weight[holding], size),
            trade=pad(self._trade[holding], size),
            cell=pad(cell, size),
        )


def _buckets(bonds: _BondPositions, in_full: int, times: Floats) -> tuple[Ints, Ints]:
    """Return each bond's bucket, and the step until which each shared bucket is held.

    The first `in_full` bonds share buckets, by their last step and their maturity beyond it. Each
    of the others is in its step's own bucket.
    """
    until = bonds.step[:in_full]
    band = np.maximum(bonds.years[:in_full] - times[until - 1], 0) // _BUCKET_YEARS
    example, bucket = distinct(until, band.astype(int))
    buckets = padded_size(len(example), 16, steps=4)
    return np.append(bucket, buckets + bonds.step[in_full:]), pad(until[example], buckets)


def _end_to_end(parts: Sequence[_Positions]) -> _Positions:
    """Return the positions of all the parts as one record."""
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))
