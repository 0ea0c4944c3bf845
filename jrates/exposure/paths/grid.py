"""Choosing when to value a book: to report its exposure, to integrate it, and to exercise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jrates.arrays import Dates, Floats, Ints
from jrates.exposure.timeline import ROUND, Looks, Timeline

_MOST_EVENTS, _MOST_PAYMENTS, _MOST_RESETS, _MOST_DECISIONS = 48, 96, 128, 192
"""How many dates of each kind may have a step of their own."""
_SHORTEST, _LONGEST = 2.0, 96.0
"""In days, of the intervals of the time integral."""
_GROWTH, _SLOW_GROWTH = 1 / 3, 1 / 10
"""What an interval adds to the shortest, as a share of the time that has passed. The second is for
books whose payments are too many to end an interval each."""
_EARLY_INTERVALS = 32
_NEAR = 7.5
"""In days: a fixing this near a reported date needs no step of its own."""
_AFTER_RESET = np.array([0, 7, 23, 50])
"""In days: where intervals end, as exposure rises again from a notional's reset."""


class Events(NamedTuple):
    """The dates on which something happens to a book."""

    payments: Dates
    maturities: Dates
    """The last payment of each netting set."""
    expiries: Dates
    """On which a European option may become a swap."""
    fixings: Dates
    """On which a term rate is set, or an overnight rate starts to compound."""
    resets: Dates
    """On which an exchange rate sets a notional."""
    notices: Dates
    """Of each Bermudan right."""
    previous: Dates
    """For each of those, the notice of the same Bermudan's right before it, or else yesterday."""


class Agenda(NamedTuple):
    """The book is valued at `looks`: on each of the `dates`, then on the eves of payments, where
    exposure peaks, and then amid each interval between the `edges`."""

    timeline: Timeline
    dates: Dates
    edges: Floats
    """In days from today."""
    looks: Looks
    watched: int
    """How many of the looks have a PFE. Early intervals stand in for eves that are too many."""
    decisions: Floats
    """The days on which Bermudan rights are taken up or lost."""
    needed: Ints
    """The steps that it takes to value the book on the `dates` alone."""

    @staticmethod
    def of(dates: Dates, events: Events, margins: Ints, breaks: Floats, stepped: bool) -> Agenda:
        """`dates` begin with today. If they are `stepped`, and not a user's own, the eve of each
        set's last payment joins them. `margins` and the models' `breaks` are in days."""
        today = dates[0]
        days, *rest = ((x - today).astype(float) for x in (dates, *events))
        payments, maturities, expiries, fixings, resets = (_within(x, days[-1]) for x in rest[:5])
        maturities = _if_few(maturities, _MOST_EVENTS)
        if stepped:
            days = np.union1d(days, maturities - 1)

        few = len(payments) <= _MOST_PAYMENTS
        payments = payments if few else maturities
        resets = _if_few(resets, _MOST_RESETS)
        edges = np.concatenate([days, payments, _within(resets[:, None] + _AFTER_RESET, days[-1])])
        edges = _divided(np.unique(edges), _GROWTH if few else _SLOW_GROWTH)
        eves = np.setdiff1d(payments - 1, days)
        eves = np.pad(eves, (0, -len(eves) % ROUND))
        looks = Looks.joined(Looks.on(days), Looks.on(eves), Looks.amid(edges))
        watched = len(days) + len(eves) + min(0 if few else _EARLY_INTERVALS, len(edges) - 1)

        decisions = _decisions(*rest[5:])
        last = decisions.max(initial=days[-1])
        marks = [days, resets, _if_few(expiries, _MOST_EVENTS), _within(breaks, last)]
        far = np.searchsorted(days, fixings - _NEAR) == np.searchsorted(days, fixings + _NEAR)
        marks += [_if_few(x, _MOST_EVENTS) for x in (decisions, fixings[far])]
        opens = [looks.earlier(margin) for margin in np.unique(margins[margins > 0])]
        timeline = Timeline.of(
            today,
            Looks.joined(Looks.on(np.concatenate(marks)), *opens),
            Looks.joined(looks, Looks.on(decisions)),
        )
        needed = np.union1d(
            np.flatnonzero(timeline.remembered), timeline.steps_of(Looks.on(decisions))
        )
        return Agenda(
            timeline,
            today + days.astype("timedelta64[D]"),
            edges,
            looks,
            watched,
            decisions,
            needed,
        )

    @property
    def middles(self) -> slice:
        """The places, among the `looks`, of those amid the intervals."""
        return slice(1 - len(self.edges), None)


def _within(days: Floats, last: float) -> Floats:
    return np.unique(days[(days > 0) & (days <= last)])


def _if_few(days: Floats, most: int) -> Floats:
    return days if len(days) <= most else days[:0]


def _divided(edges: Floats, growth: float) -> Floats:
    """With more edges, so that intervals are short while exposure rises steeply, and are round in
    number."""
    bend = (_LONGEST - _SHORTEST) / growth
    early = np.log1p(growth * np.minimum(edges, bend) / _SHORTEST) / growth
    clock = early + np.maximum(edges - bend, 0.0) / _LONGEST
    counts = np.ceil(np.diff(clock)).astype(int)
    ticks = np.interp(np.arange(counts.sum()), np.cumsum([0, *counts]), clock)
    turn = np.log(_LONGEST / _SHORTEST) / growth
    days = np.expm1(growth * np.minimum(ticks, turn)) * _SHORTEST / growth
    edges = np.union1d(edges, np.rint(days + np.maximum(ticks - turn, 0.0) * _LONGEST))
    spans = np.diff(edges)
    halved = np.argsort(-spans / (edges[1:] + bend), kind="stable")[: -len(spans) % ROUND]
    return np.union1d(edges, edges[halved] + spans[halved] / 2)


def _decisions(notices: Floats, previous: Floats) -> Floats:
    """The days of the notices. Where they are too many, rights that fall due close together share
    the day of the first, so that none is decided late, and no two of one Bermudan together."""
    days, place = np.unique(notices, return_inverse=True)
    earliest = np.zeros(len(days))
    np.maximum.at(earliest, place, previous + 1)
    chosen, slack = days, 1
    while len(chosen) > _MOST_DECISIONS and slack <= 32:
        kept = [days[0]]
        for day, least in zip(days[1:], earliest[1:], strict=True):
            if kept[-1] < max(least, day - slack, 1):
                kept.append(day)
        chosen, slack = np.array(kept), 2 * slack
    return chosen
