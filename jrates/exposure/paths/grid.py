"""Choosing when to value a book: to report its exposure, to integrate it, and to exercise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jrates.arrays import Dates, Floats, Ints
from jrates.exposure.paths.timeline import STEP_MULTIPLE, Timeline, ValuationPoints

_MOST_EVENTS, _MOST_PAYMENTS, _MOST_RESETS, _MOST_DECISIONS = 48, 96, 128, 192
"""How many dates of each kind may have a step of their own."""
_SHORTEST, _LONGEST = 2.0, 96.0
"""The lengths, in days, of the intervals of the time integral."""
_GROWTH, _SLOW_GROWTH = 1 / 3, 1 / 10
"""What an interval adds to the shortest, as a share of the time that has passed. The second is for
books whose payments are too many to end an interval each."""
_EARLY_INTERVALS = 32
"""How many intervals have a PFE, in place of the eves of payments when those are too many."""
_NEAR = 7.5
"""A fixing within so many days of a reported date needs no step of its own."""
_AFTER_RESET = np.array([0, 7, 23, 50])
"""The days after a notional's reset on which intervals end, since exposure rises steeply again."""
_MOST_DAYS_EARLY = 32
"""How long before its notice a Bermudan right may be decided."""


class BookEvents(NamedTuple):
    """The dates on which something happens to a book.

    Attributes:
        maturities: the last payment of each netting set.
        expiries: when a European option may become a swap.
        fixings: when a term rate is set, or an overnight rate starts to compound.
        resets: when an exchange rate sets a notional.
        notices: the notice date of each Bermudan right.
        previous_notices: for each right, the notice of the one before it in the same Bermudan, or
            else yesterday.
    """

    payments: Dates
    maturities: Dates
    expiries: Dates
    fixings: Dates
    resets: Dates
    notices: Dates
    previous_notices: Dates


class ExposureGrid(NamedTuple):
    """The points at which exposure is measured, and the timeline that it takes to do so.

    Attributes:
        dates: the reported dates, from today.
        edges: the ends of the intervals of the time integral, in days from today.
        points: one on each of the `dates`; then on the eves of payments, where exposure peaks; and
            then amid each interval.
        pfe_points: how many of the `points`, from the first, have a PFE.
        decision_days: when Bermudan rights are exercised or lapse, in days from today.
        reporting_steps: the steps that it takes to value the book on the `dates` alone.
    """

    timeline: Timeline
    dates: Dates
    edges: Floats
    points: ValuationPoints
    pfe_points: int
    decision_days: Floats
    reporting_steps: Ints

    @staticmethod
    def of(
        dates: Dates,
        events: BookEvents,
        *,
        margin_days: Ints,
        vol_breaks: Floats,
        report_maturities: bool,
    ) -> ExposureGrid:
        """Return the grid for a book.

        Args:
            dates: the dates to report, starting with today.
            margin_days: each netting set's margin period of risk.
            vol_breaks: the days from today on which a model's vol changes.
            report_maturities: whether the eve of each set's last payment joins the `dates`.
        """
        today = dates[0]

        def from_today(dates: Dates) -> Floats:
            return (dates - today).astype(float)

        reported = from_today(dates)
        horizon = reported[-1]

        def upcoming(dates: Dates) -> Floats:
            return _within(from_today(dates), horizon)

        maturities = _if_few(upcoming(events.maturities), _MOST_EVENTS)
        if report_maturities:
            reported = np.union1d(reported, maturities - 1)
        payments = upcoming(events.payments)
        few_payments = len(payments) <= _MOST_PAYMENTS
        payments = payments if few_payments else maturities
        resets = _if_few(upcoming(events.resets), _MOST_RESETS)

        after_resets = _within(resets[:, None] + _AFTER_RESET, horizon)
        edges = np.unique(np.concatenate([reported, payments, after_resets]))
        edges = _subdivided(edges, _GROWTH if few_payments else _SLOW_GROWTH)
        eves = np.setdiff1d(payments - 1, reported)
        eves = np.pad(eves, (0, -len(eves) % STEP_MULTIPLE))
        points = ValuationPoints.joined(
            ValuationPoints.on(reported), ValuationPoints.on(eves), ValuationPoints.amid(edges)
        )
        early_intervals = min(0 if few_payments else _EARLY_INTERVALS, len(edges) - 1)

        decision_days = _decision_days(
            from_today(events.notices), from_today(events.previous_notices)
        )
        stored_days = [
            reported,
            resets,
            _if_few(upcoming(events.expiries), _MOST_EVENTS),
            _within(vol_breaks, decision_days.max(initial=horizon)),
            _if_few(decision_days, _MOST_EVENTS),
            _if_few(_far_from(reported, upcoming(events.fixings)), _MOST_EVENTS),
        ]
        margin_calls = [points.earlier(days) for days in np.unique(margin_days[margin_days > 0])]
        decisions = ValuationPoints.on(decision_days)
        stored = ValuationPoints.on(np.concatenate(stored_days))
        timeline = Timeline.of(
            today,
            stored=ValuationPoints.joined(stored, *margin_calls),
            others=ValuationPoints.joined(points, decisions),
        )
        stored_steps = np.flatnonzero(timeline.is_stored)
        return ExposureGrid(
            timeline=timeline,
            dates=today + reported.astype("timedelta64[D]"),
            edges=edges,
            points=points,
            pfe_points=len(reported) + len(eves) + early_intervals,
            decision_days=decision_days,
            reporting_steps=np.union1d(stored_steps, timeline.steps_of(decisions)),
        )

    @property
    def midpoints(self) -> slice:
        """The places, among the `points`, of those amid the intervals."""
        return slice(1 - len(self.edges), None)


def _within(days: Floats, last: float) -> Floats:
    """Return the distinct days after today and up to `last`."""
    return np.unique(days[(days > 0) & (days <= last)])


def _if_few(days: Floats, most: int) -> Floats:
    """Return all the days, or none if they are more than `most`."""
    return days if len(days) <= most else days[:0]


def _far_from(reported: Floats, days: Floats) -> Floats:
    """Return the days that have no reported day near them."""
    return days[np.searchsorted(reported, days - _NEAR) == np.searchsorted(reported, days + _NEAR)]


def _subdivided(edges: Floats, growth: float) -> Floats:
    """Return the edges with more between them, so that intervals are short while exposure is steep.

    An interval at day `t` is to last `min(_SHORTEST + growth t, _LONGEST)`. The new edges are even
    on a clock that ticks once in such an interval. Then the coarsest intervals are halved, until
    their number is round.
    """
    day_of_longest = (_LONGEST - _SHORTEST) / growth
    early = np.log1p(growth * np.minimum(edges, day_of_longest) / _SHORTEST) / growth
    clock = early + np.maximum(edges - day_of_longest, 0.0) / _LONGEST
    counts = np.ceil(np.diff(clock)).astype(int)
    ticks = np.interp(np.arange(counts.sum()), np.cumsum([0, *counts]), clock)
    tick_of_longest = np.log(_LONGEST / _SHORTEST) / growth
    days = np.expm1(growth * np.minimum(ticks, tick_of_longest)) * _SHORTEST / growth
    edges = np.union1d(edges, np.rint(days + np.maximum(ticks - tick_of_longest, 0.0) * _LONGEST))

    spans = np.diff(edges)
    coarsest_first = np.argsort(-spans / (edges[1:] + day_of_longest), kind="stable")
    halved = coarsest_first[: -len(spans) % STEP_MULTIPLE]
    return np.union1d(edges, edges[halved] + spans[halved] / 2)


def _decision_days(notices: Floats, previous_notices: Floats) -> Floats:
    """Return the days on which Bermudan rights are decided: those of their notices, if few.

    Where they are too many, rights that fall due close together share the day of the first, so
    that none is decided late, and no two of one Bermudan together.
    """
    days, place = np.unique(notices, return_inverse=True)
    earliest = np.zeros(len(days))
    np.maximum.at(earliest, place, previous_notices + 1)
    chosen, slack = days, 1
    while len(chosen) > _MOST_DECISIONS and slack <= _MOST_DAYS_EARLY:
        merged = [days[0]]
        for day, least in zip(days[1:], earliest[1:], strict=True):
            if merged[-1] < max(least, day - slack, 1):
                merged.append(day)
        chosen, slack = np.array(merged), 2 * slack
    return chosen
