"""From a resolved book to a `Portfolio`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import singledispatch
from typing import Any, NamedTuple, cast

import numpy as np

from jrates.arrays import Dates, Floats, Ints
from jrates.errors import InputError
from jrates.exposure.agenda import Events
from jrates.exposure.economy import Links
from jrates.exposure.features import Memory
from jrates.exposure.flow_layout import LAYOUT, FlowLayout, currencies_of
from jrates.exposure.portfolio import Portfolio
from jrates.exposure.proxies import Options
from jrates.exposure.rights import BermudanExercises
from jrates.exposure.set_vols import SetVols, Source
from jrates.exposure.set_vols_layout import set_vols
from jrates.exposure.timeline import Looks, Timeline
from jrates.market.curve import years_between
from jrates.numerics.programs.indexing import on_device
from jrates.numerics.programs.padding import pad, pad_with_first, padded_size
from jrates.pricing.book import ResolvedBook
from jrates.pricing.core.assembly import Assembly
from jrates.pricing.registry import PRICERS
from jrates.products.flows.coupons import Coupons
from jrates.products.flows.legs import Leg
from jrates.products.options.bond_option import BondOptions
from jrates.products.options.callables import Callables
from jrates.products.options.cap import Caplets
from jrates.products.options.cms import CmsPayoffs
from jrates.products.options.future_option import FutureOptions
from jrates.products.options.swaption import Swaptions

_DAY, _NO_DATES = np.timedelta64(1, "D"), np.empty(0, "datetime64[D]")
_EXERCISED = 0.5
"""The share of an option's swap that counts towards its netting set's vol."""


class _Life(NamedTuple):
    """Of each option of a table: see `Options`. It counts until the day before `end`."""

    horizon: Any
    length: Any
    short_length: Any
    maturity: Dates
    end: Dates


@singledispatch
def _life(table: Any, asof: np.datetime64) -> _Life:
    raise InputError("its payoff cannot be simulated")


@_life.register
def _(table: Swaptions, asof: np.datetime64) -> _Life:
    middle = table.start + (table.end - table.start) // 2
    end = table.expiry + _DAY if table.physical else np.maximum(table.start, table.expiry + _DAY)
    return _Life(years_between(asof, table.expiry), table.length, 0.0, middle, end)


@_life.register
def _(table: Caplets, asof: np.datetime64) -> _Life:
    facts = table.facts()
    return _Life(
        table.time[table.coupon], facts["year_fraction"], 0.0, *[facts["payment_date"]] * 2
    )


@_life.register
def _(table: CmsPayoffs, asof: np.datetime64) -> _Life:
    facts, (length, short, *_) = table.facts(), [*(rate.length for rate in table.rates), 0.0]
    return _Life(
        years_between(asof, facts["fixing_date"]), length, short, *[facts["payment_date"]] * 2
    )


@_life.register
def _(table: FutureOptions, asof: np.datetime64) -> _Life:
    end = np.full(len(table), asof) if table.exercise == "margined" else table.expiry
    return _Life(years_between(asof, table.expiry), 0.25, 0.0, table.expiry, end + _DAY)


@_life.register
def _(table: BondOptions, asof: np.datetime64) -> _Life:
    return _Life(
        years_between(asof, table.expiry),
        table.years.max(axis=1),
        0.0,
        table.delivery,
        np.maximum(table.delivery, table.expiry + _DAY),
    )


class PortfolioLayout:
    """Some trades of a book, sorted into coupons, options and Bermudan rights.

    Attributes:
        currencies: those of the trades, in the order of their names, and then that of the `report`
            if it is another. The paths are deflated in the first.
        leading: how many of those are the trades'.
        last: the last date on which anything is paid.
    """

    def __init__(self, book: ResolvedBook, chosen: Ints, report: str) -> None:
        reference = self._reference = book.reference
        self._count = len(chosen)
        place = np.full(len(book), -1)
        place[chosen] = np.arange(len(chosen))
        legs = [_only(leg, place) for leg in book.assembly.legs if leg.notional is not None]
        legs = [leg for leg in legs if len(leg.trade)]
        linear = [leg for leg in legs if isinstance(leg.unit_legs.payoffs, Coupons)]
        self._bermudans = [leg for leg in legs if isinstance(leg.unit_legs.payoffs, Callables)]
        self._options = [
            leg for leg in legs if not isinstance(leg.unit_legs.payoffs, Coupons | Callables)
        ]
        used = {
            name
            for leg in linear
            for name in currencies_of(cast(Coupons, leg.unit_legs.payoffs), reference)
        }
        used |= {*book.currency[chosen]}
        self.currencies, self.leading = [*sorted(used), *{report} - used], len(used)
        self._currency = np.array([self.currencies.index(name) for name in book.currency[chosen]])
        ends = [leg.unit_legs.payoffs.last_date[leg.holdings()[1]] for leg in legs]
        self.last = np.concatenate([[reference.asof], *ends]).max()

        self._delivered = 1  # the first row after the groups is empty
        self._row_of: dict[int, Ints] = {}
        self._trade: list[Ints] = [
            np.arange(self._count + 1) % self._count
        ]  # of each holder of coupons
        self._counted = [np.ones(self._count + 1)]  # towards the vol of its netting set
        self._expiries = [_NO_DATES]
        for leg in (*self._options, *self._bermudans):
            if isinstance(options := leg.unit_legs.payoffs, Callables):
                linear += self._deliver(options, options.underlying, leg, options.rights.option)
            elif isinstance(options, Swaptions) and options.physical:
                struck = [
                    replace(s, rate=options.strike) if s.name == "fixed" else s
                    for s in options.underlying
                ]
                linear += self._deliver(options, struck, leg, np.arange(len(options)))
                self._expiries.append(options.expiry[leg.unit_leg])
        self._flows = FlowLayout(linear, self.currencies, reference)

    def _deliver(self, table: Any, swaps: Sequence[Leg], leg: Leg, option: Ints) -> list[Leg]:
        """Give a row to each of a table's underlying swaps whose `option` the leg holds."""
        trade = np.full(len(table), -1)
        trade[leg.unit_leg] = leg.trade
        held = trade[option] >= 0
        row = self._row_of[id(table)] = self._delivered + np.cumsum(held) - 1
        self._delivered += int(held.sum())
        self._trade.append(trade[option][held])
        weight = np.zeros(len(table))
        weight[leg.unit_leg] = leg.weight
        first = np.diff(option, prepend=-1) != 0
        self._counted.append((abs(weight[option]) * first * _EXERCISED)[held])
        return [_only(swap, np.where(held, row + self._count, -1)) for swap in swaps]

    def events(self, group: Ints) -> Events:
        """With each trade in its `group`."""
        holder, _, _, facts = self._flows.held
        trades, payments = [np.concatenate(self._trade)[holder]], [facts.payment]
        for leg in self._options:
            if id(leg.unit_legs.payoffs) not in self._row_of:
                trade, member, _ = leg.holdings()
                trades.append(trade)
                payments.append(_life(leg.unit_legs.payoffs, self._reference.asof).end[member])
        maturities = np.full(group.max() + 1, self._reference.asof)
        np.maximum.at(maturities, group[np.concatenate(trades)], np.concatenate(payments))
        resets = facts.reset[(facts.foreign >= 0) & (facts.reset < facts.payment)]
        notices, previous = [_NO_DATES], [_NO_DATES]
        for leg in self._bermudans:
            rights = cast(Callables, leg.unit_legs.payoffs).rights
            held, first = (
                np.isin(rights.option, leg.unit_leg),
                np.diff(rights.option, prepend=-1) != 0,
            )
            before = np.where(first, self._reference.asof - _DAY, np.roll(rights.notice, 1))
            notices.append(rights.notice[held])
            previous.append(before[held])
        lists = self._expiries, [facts.fixing[facts.growth != 0]], [resets], notices, previous
        return Events(np.concatenate(payments), maturities, *map(np.concatenate, lists))

    def set_vols(
        self, group: Ints, sets: int, sources: Sequence[Source], timeline: Timeline
    ) -> SetVols | None:
        """An option counts by the swap that it delivers, and a Bermudan by its first."""
        held = self._flows.held
        share = np.concatenate(self._counted)[held.holder]
        held = held._replace(weight=held.weight * share)
        trade = np.concatenate(self._trade)
        return set_vols(held, trade, group, sets, sources, timeline, self._reference)

    def portfolio(
        self,
        group: Ints,
        netting_set: Ints,
        timeline: Timeline,
        decisions: Floats,
        links: Links,
        models: tuple[str, ...],
        memory: Memory,
    ) -> Portfolio:
        """With each trade in its `group`, which is all or part of its `netting_set`. Bermudans are
        exercised on the days of `decisions`."""
        groups = padded_size(int(group.max()) + 1, 2, steps=2)
        size = padded_size(self._count, LAYOUT.trades)
        delivered = padded_size(self._delivered, 1, steps=2)
        row = np.append(group, groups + np.arange(delivered))
        trade = np.append(np.arange(self._count), np.full(delivered, size))
        flows = self._flows.flows(row, trade, groups + delivered, timeline, memory)
        holders, row_set = np.concatenate(self._trade), np.zeros(groups + delivered, int)
        row_set[row[: len(holders)]] = netting_set[holders]
        parts = self._held_options(timeline), self._rights(timeline, decisions, delivered)
        arrays = pad(group, size), timeline.times, row_set, links
        return on_device(Portfolio, self._flows.amounts, flows, *parts, *arrays, models, groups)

    def _held_options(self, timeline: Timeline) -> Options | None:
        if not self._options:
            return None
        assembly, rows = Assembly(self._options, PRICERS, self._reference, LAYOUT), []
        skipped = len(assembly.pricers[0])  # of coupons, and empty
        for leg, first in zip(self._options, assembly.first_payoff, strict=True):
            table = leg.unit_legs.payoffs
            trade, member, weight = leg.holdings()
            life = _Life(
                *(
                    np.broadcast_to(x, len(table))[member]
                    for x in _life(table, self._reference.asof)
                )
            )
            row = self._row_of[id(table)][member] if id(table) in self._row_of else 0 * member
            steps = np.arange(len(timeline))
            owed = (
                1.0 * (steps < timeline.step_of(life.end)[:, None])
                if id(table) in self._row_of
                else timeline.owed(steps, life.end[:, None])
            )
            held = member + first - skipped, weight, trade
            times = life.horizon, np.column_stack(life[1:3]), timeline.years(life.maturity)
            rows.append((*held, self._currency[trade], *times, owed, row))
        payoff, weight, *rest = map(np.concatenate, zip(*rows, strict=True))
        if not len(payoff):
            return None
        size = padded_size(len(payoff), 8, steps=4)
        columns: Any = [pad_with_first(column, size) for column in (payoff, weight, *rest)]
        options = Options(assembly.pricers[1:], *columns)
        return options._replace(
            weight=cast(Any, pad(weight, size)), lengths=options.lengths.T, owed=options.owed.T
        )

    def _rights(self, timeline: Timeline, decisions: Floats, rows: int) -> BermudanExercises | None:
        if not self._bermudans:
            return None
        assembly = Assembly(self._bermudans, PRICERS, self._reference, LAYOUT)
        skipped = len(assembly.pricers[0])  # of coupons, and empty
        count, steps = sum(len(leg.trade) for leg in self._bermudans), len(timeline)
        owner, due = np.full(rows, count), np.zeros((steps, count), bool)
        next_row, deciding = np.full((steps, count), rows), timeline.steps_of(Looks.on(decisions))
        settled = np.full(rows, steps)
        held: list[tuple[Any, ...]] = []
        for leg, first in zip(self._bermudans, assembly.first_payoff, strict=True):
            table = cast(Callables, leg.unit_legs.payoffs)
            place = np.full(len(table), -1)
            place[leg.unit_leg] = sum(len(part[0]) for part in held) + np.arange(len(leg.unit_leg))
            own = np.flatnonzero(place[table.rights.option] >= 0)
            bermudan, row = place[table.rights.option[own]], self._row_of[id(table)][own]
            notice = timeline.days(table.rights.notice[own])
            at = deciding[np.searchsorted(decisions, notice, "right") - 1]
            owner[row], due[at, bermudan] = bermudan, True
            if not table.physical:
                settled[row] = np.maximum(timeline.step_of(table.rights.start[own]), at + 1)
            np.minimum.at(next_row, (at, bermudan), row)
            held.append((leg.unit_leg + first - skipped, leg.weight, leg.trade))
        next_row = np.minimum.accumulate(next_row[::-1])[::-1] % rows
        left = np.pad(next_row[1:] > 0, ((0, 1), (0, 0)))
        payoff, weight, trade = map(np.concatenate, zip(*held, strict=True))
        columns: Any = payoff, weight, trade, self._currency[trade], owner, settled
        return BermudanExercises(assembly.pricers[1:], *columns, *cast(Any, (next_row, due, left)))


def _only(leg: Leg, place: Ints) -> Leg:
    """The part of a leg that is held by the trades with a `place`."""
    kept = place[leg.trade] >= 0
    return Leg(
        leg.name,
        leg.unit_legs,
        place[leg.trade[kept]],
        leg.unit_leg[kept],
        cast(Floats, leg.weight)[kept],
    )
