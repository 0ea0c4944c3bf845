"""The steps at which paths are sampled, which payments count at each, and which steps are stored.

A coupon that has fixed depends on the state at its fixing. Only some steps are *stored* for that
purpose, and a later step finds them by their *lag*: 0 for itself, 1 for the latest stored, and
so on.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jrates.arrays import Bools, Dates, Floats, Ints

_MOMENT = 1e-9
"""The time, in years, that parts two steps of one day."""
STEP_MULTIPLE = 8
"""Numbers of steps are multiples of this, so that like books and days share compiled code."""


class ValuationPoints(NamedTuple):
    """Days on which a book is valued, each with a rule for the payments that still count.

    A payment between `paid_by` and `owed_from` counts for the share of that time during which it
    is still owed. Each field is `[n_points]`, in days from today.

    Attributes:
        day: when the market is observed.
        paid_by: a payment on or before this does not count.
        owed_from: a payment on or after this counts in full.
    """

    day: Floats
    paid_by: Floats
    owed_from: Floats

    @staticmethod
    def on(days: Floats) -> ValuationPoints:
        """Return a point at the close of each day, when its payments have been made."""
        return ValuationPoints(day=days, paid_by=days, owed_from=days + 1)

    @staticmethod
    def amid(edges: Floats) -> ValuationPoints:
        """Return a point in the middle of each interval between `edges`, which stands for it."""
        starts, ends = edges[:-1], edges[1:]
        return ValuationPoints(day=(starts + ends) / 2, paid_by=starts, owed_from=ends)

    @staticmethod
    def joined(*parts: ValuationPoints) -> ValuationPoints:
        """Return the points of all the parts, end to end."""
        return ValuationPoints(*map(np.concatenate, zip(*parts, strict=True)))

    def earlier(self, days: float) -> ValuationPoints:
        """Return the points at the start of a margin period of risk of so many `days`.

        They count the same payments, so that one within the period is not mistaken for a move of
        the market.
        """
        return self._replace(day=np.maximum(self.day - days, 0.0))


@dataclass(frozen=True, eq=False)
class Timeline:
    """The steps of a simulation: distinct valuation points, in the order of their days.

    The first is at today's close, and the last is repeated as padding.

    Attributes:
        points: the valuation point of each step.
        times: `[n_steps]`, in years. They ascend strictly.
        is_stored: `[n_steps]`, whether later steps may take fixings from the step's state.
    """

    today: np.datetime64
    points: ValuationPoints
    times: Floats
    is_stored: Bools

    @staticmethod
    def of(today: np.datetime64, stored: ValuationPoints, others: ValuationPoints) -> Timeline:
        """Return the timeline with a step for each distinct point, `stored` or not."""
        rows = np.column_stack(ValuationPoints.joined(stored, others))
        rows, first = np.unique(rows, axis=0, return_index=True)
        padding = (0, -len(rows) % STEP_MULTIPLE)
        points = ValuationPoints(*np.pad(rows, (padding, (0, 0)), "edge").T)
        rank_in_day = np.arange(len(points.day)) - np.searchsorted(points.day, points.day)
        times = points.day / 365 + _MOMENT * rank_in_day
        return Timeline(today, points, times, is_stored=np.pad(first < len(stored.day), padding))

    def only(self, steps: Ints) -> Timeline:
        """Return the timeline of some of the steps."""
        points = ValuationPoints(*(column[steps] for column in self.points))
        return Timeline(self.today, points, self.times[steps], self.is_stored[steps])

    def __len__(self) -> int:
        return len(self.times)

    def days(self, dates: Dates) -> Floats:
        """Return the days from today to each date."""
        return (dates - self.today).astype(float)

    def years(self, dates: Dates) -> Floats:
        """Return the years, ACT/365, from today to each date."""
        return self.days(dates) / 365

    def steps_of(self, points: ValuationPoints) -> Ints:
        """Return the step of each of some points that the timeline was made of."""
        return np.array([self._step_by_point[point] for point in zip(*points, strict=True)], int)

    def first_step_from(self, dates: Dates) -> Ints:
        """Return the first step on or after each date, or the number of steps if there is none."""
        return np.searchsorted(self.points.day, self.days(dates))

    def owed_share(self, steps: Ints, payments: Dates) -> Floats:
        """Return the share, from 0 to 1, of each payment that counts at its step."""
        paid_by, owed_from = self.points.paid_by[steps], self.points.owed_from[steps]
        return np.clip((self.days(payments) - paid_by) / (owed_from - paid_by), 0.0, 1.0)

    def run_off(self, payments: Dates) -> tuple[Ints, Ints]:
        """Return the first step at which each payment does not count in full, and the step from
        which it never counts."""
        days, points = self.days(payments), self.points
        partly_paid = np.searchsorted(np.maximum.accumulate(points.owed_from), days, "right")
        paid = np.searchsorted(np.minimum.accumulate(points.paid_by[::-1])[::-1], days)
        return partly_paid, paid

    def bracket(self, dates: Dates, steps: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the steps between which to interpolate past `dates`, as seen from `steps`.

        Returns:
            The stored step before each date; the stored step after it, or the present step if that
            is sooner; and how far the date is from the one to the other, from 0 to 1.
        """
        days, day, stored = self.days(dates), self.points.day, self._stored_steps
        place = np.maximum(np.searchsorted(day[stored], days), 1)
        before, after = stored[place - 1], np.minimum(np.append(stored, len(self))[place], steps)
        share = (days - day[before]) / np.maximum(day[after] - day[before], 1e-9)
        return before, after, np.clip(share, 0.0, 1.0)

    def lag(self, steps: Ints, earlier: Ints) -> Ints:
        """Return the column of `lagged_steps` in which each step finds an `earlier` one."""
        return self._stored_before[steps] - self._stored_before[earlier]

    def lagged_steps(self, lags: int) -> Ints:
        """Return `[n_steps, n_lags]`: each step itself, then the stored ones, latest first."""
        places = np.maximum(self._stored_before[:, None] - np.arange(1, lags), 0)
        return np.column_stack([np.arange(len(self)), self._stored_steps[places]])

    @cached_property
    def _stored_steps(self) -> Ints:
        return np.flatnonzero(self.is_stored)

    @cached_property
    def _stored_before(self) -> Ints:
        """The number of stored steps before each step."""
        return np.cumsum(self.is_stored) - self.is_stored

    @cached_property
    def _step_by_point(self) -> dict[tuple[float, ...], int]:
        """The first step with each point, since padding repeats the last."""
        return {point: k for k, point in [*enumerate(zip(*self.points, strict=True))][::-1]}
