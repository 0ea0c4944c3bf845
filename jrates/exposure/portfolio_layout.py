"""From a resolved book to a `Portfolio`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import singledispatch
from typing import Any, NamedTuple, cast

import numpy as np

from jrates.arrays import Bools, Dates, Floats, Ints
from jrates.errors import InputError
from jrates.exposure.economy import Links
from jrates.exposure.features import Memory
from jrates.exposure.flow_layout import LAYOUT, FlowLayout, currencies_of
from jrates.exposure.portfolio import Portfolio
from jrates.exposure.proxies import Options
from jrates.exposure.rights import Rights
from jrates.exposure.timeline import Timeline
from jrates.market.curve import years_between
from jrates.numerics.indexing import on_device
from jrates.numerics.padding import pad, pad_with_first, padded_size
from jrates.pricing.assembly import Assembly
from jrates.pricing.book import ResolvedBook
from jrates.pricing.registry import PRICERS
from jrates.products.bond_option import BondOptions
from jrates.products.callables import Callables
from jrates.products.cap import Caplets
from jrates.products.cms import CmsPayoffs
from jrates.products.coupons import Coupons
from jrates.products.future_option import FutureOptions
from jrates.products.legs import Leg
from jrates.products.swaption import Swaptions

_DAY = np.timedelta64(1, "D")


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
        currencies: `first`, and then every other in which they pay.
        events: the dates on which an option may be exercised into a swap.
        last: the last date on which anything is paid.

    Raises:
        InputError: naming each trade that cannot be simulated.
    """

    def __init__(self, book: ResolvedBook, chosen: Ints, first: str) -> None:
        context = self._context = book.context
        self._count = len(chosen)
        place, faults = np.full(len(book), -1), book.trades.faults()
        place[chosen] = np.arange(len(chosen))
        legs = [_only(leg, place) for leg in book.assembly.legs if leg.notional is not None]
        legs = [leg for leg in legs if len(leg.trade)]
        linear = [leg for leg in legs if isinstance(leg.strips.payoffs, Coupons)]
        self._bermudans = [leg for leg in legs if isinstance(leg.strips.payoffs, Callables)]
        self._options = [
            leg for leg in legs if not isinstance(leg.strips.payoffs, Coupons | Callables)
        ]
        for leg in linear:
            table = cast(Coupons, leg.strips.payoffs)
            index = (
                context.conventions.index(table.forecast_curve) if table.forecast_curve else None
            )
            if index and index.currency not in currencies_of(table, context):
                faults.take(chosen[leg.trade]).add_all("a quanto swap cannot be simulated")
        faults.raise_if_any()

        used = {
            name
            for leg in linear
            for name in currencies_of(cast(Coupons, leg.strips.payoffs), context)
        }
        self.currencies = [first, *sorted({*used, *book.currency[chosen]} - {first})]
        self._currency = np.array([self.currencies.index(name) for name in book.currency[chosen]])
        ends = [leg.strips.payoffs.last_date[leg.holdings()[1]] for leg in legs]
        self.last = np.concatenate([[context.asof], *ends]).max()

        self._delivered = 1  # the first row after the groups is empty
        self._row_of: dict[int, Ints] = {}
        events = [np.empty(0, "datetime64[D]")]
        for leg in (*self._options, *self._bermudans):
            if isinstance(options := leg.strips.payoffs, Callables):
                held = np.isin(options.rights.option, leg.strip)
                linear += self._deliver(options, options.underlying, held)
                events.append(options.rights.notice[held])
            elif isinstance(options, Swaptions) and options.physical:
                struck = [
                    replace(s, rate=options.strike) if s.name == "fixed" else s
                    for s in options.underlying
                ]
                linear += self._deliver(
                    options, struck, np.isin(np.arange(len(options)), leg.strip)
                )
                events.append(options.expiry[leg.strip])
        self.events = np.concatenate(events)
        self._flows = FlowLayout(linear, self.currencies, context)

    def _deliver(self, table: Any, legs: Sequence[Leg], held: Bools) -> list[Leg]:
        """Give a row to each of a table's underlying swaps that is `held`."""
        row = self._row_of[id(table)] = self._delivered + np.cumsum(held) - 1
        self._delivered += int(held.sum())
        return [_only(leg, np.where(held, row + self._count, -1)) for leg in legs]

    def portfolio(
        self,
        group: Ints,
        timeline: Timeline,
        links: Links,
        models: tuple[str, ...],
        factors: int,
        has_basis: bool,
    ) -> Portfolio:
        """With each trade in its `group`."""
        groups = padded_size(int(group.max()) + 1, 2, steps=2)
        size = padded_size(self._count, LAYOUT.trades)
        delivered = padded_size(self._delivered, 1, steps=2)
        row = np.append(group, groups + np.arange(delivered))
        trade = np.append(np.arange(self._count), np.full(delivered, size))
        memory = Memory(factors, len(self.currencies), has_basis)
        flows, nodes = self._flows.flows(row, trade, groups + delivered, timeline, memory)
        parts = self._held_options(timeline), self._rights(timeline, delivered)
        arrays = pad(group, size), timeline.times, nodes, links
        return on_device(Portfolio, self._flows.amounts, flows, *parts, *arrays, models, groups)

    def _held_options(self, timeline: Timeline) -> Options | None:
        if not self._options:
            return None
        assembly, rows = Assembly(self._options, PRICERS, self._context, LAYOUT), []
        skipped = len(assembly.pricers[0])  # of coupons, and empty
        for leg, first in zip(self._options, assembly.first_payoff, strict=True):
            table = leg.strips.payoffs
            trade, member, weight = leg.holdings()
            life = _Life(
                *(np.broadcast_to(x, len(table))[member] for x in _life(table, self._context.asof))
            )
            row = self._row_of[id(table)][member] if id(table) in self._row_of else 0 * member
            until = (
                timeline.step_of(life.end)
                if id(table) in self._row_of
                else timeline.paid_by(life.end)
            )
            held = member + first - skipped, weight, trade
            times = life.horizon, np.column_stack(life[1:3]), timeline.years(life.maturity)
            rows.append((*held, self._currency[trade], *times, until, row))
        payoff, weight, *rest = map(np.concatenate, zip(*rows, strict=True))
        if not len(payoff):
            return None
        size = padded_size(len(payoff), 8, steps=4)
        columns: Any = [pad_with_first(column, size) for column in (payoff, weight, *rest)]
        options = Options(assembly.pricers[1:], *columns)
        return options._replace(weight=cast(Any, pad(weight, size)), lengths=options.lengths.T)

    def _rights(self, timeline: Timeline, rows: int) -> Rights | None:
        held = [
            (cast(Callables, leg.strips.payoffs), strip, weight, trade)
            for leg in self._bermudans
            for strip, weight, trade in zip(
                leg.strip, cast(Floats, leg.weight), leg.trade, strict=True
            )
        ]
        if not held:
            return None
        steps, owner = np.arange(len(timeline)), np.full(rows, len(held))
        next_row = np.zeros((len(steps), len(held)), int)
        due = np.zeros((len(steps), len(held)), bool)
        for k, (table, option, _, _) in enumerate(held):
            own = np.flatnonzero(table.rights.option == option)
            after, share = timeline.between(table.rights.notice[own])
            at = np.maximum(after - (share < 0.5), 1)
            row = self._row_of[id(table)][own]
            owner[row], coming = k, np.searchsorted(at, steps)
            next_row[:, k] = np.append(row, 0)[coming]
            due[:, k] = np.isin(steps, at)
        weight, trade = (np.array([each[k] for each in held]) for k in (2, 3))
        return Rights(*cast(Any, (weight, trade, self._currency[trade], owner, next_row, due)))


def _only(leg: Leg, place: Ints) -> Leg:
    """The part of a leg that is held by the trades with a `place`."""
    kept = place[leg.trade] >= 0
    return Leg(
        leg.name,
        leg.strips,
        place[leg.trade[kept]],
        leg.strip[kept],
        cast(Floats, leg.weight)[kept],
    )
