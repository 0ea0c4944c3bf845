"""The steps at which paths are sampled, and which payments count at each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jrates.arrays import Bools, Dates, Floats, Ints

_MOMENT = 1e-9
"""In years: what parts two steps of one day."""
ROUND = 8
"""Numbers of steps are multiples of this, so that like books and days share compiled code."""


class Looks(NamedTuple):
    """Valuations, each on its `day`. All three vectors are in days from today.

    A payment on or before `low` does not count, and one on or after `high` counts in full. One
    between them counts for the share of that time during which it is still owed.
    """

    day: Floats
    low: Floats
    high: Floats

    @staticmethod
    def on(days: Floats) -> Looks:
        """At the close of each day, when its payments have been made."""
        return Looks(days, days, days + 1)

    @staticmethod
    def amid(edges: Floats) -> Looks:
        """In the middle of each interval, for which it stands."""
        return Looks((edges[:-1] + edges[1:]) / 2, edges[:-1], edges[1:])

    @staticmethod
    def joined(*parts: Looks) -> Looks:
        return Looks(*map(np.concatenate, zip(*parts, strict=True)))

    def earlier(self, days: float) -> Looks:
        """Of the same payments, at the start of a margin period. So a payment within the period
        is not mistaken for a move of the market."""
        return self._replace(day=np.maximum(self.day - days, 0.0))


@dataclass(frozen=True, eq=False)
class Timeline:
    """Distinct looks, in the order of their days. The first is at today's close, and the last is
    repeated as padding.

    Attributes:
        times: of the steps, in years. They ascend strictly.
        remembered: the steps from which later ones take the rates that have been set.
    """

    today: np.datetime64
    looks: Looks
    times: Floats
    remembered: Bools

    @staticmethod
    def of(today: np.datetime64, remembered: Looks, others: Looks) -> Timeline:
        rows = np.column_stack(Looks.joined(remembered, others))
        rows, first = np.unique(rows, axis=0, return_index=True)
        spare = (0, -len(rows) % ROUND)
        rows, kept = (
            np.pad(rows, (spare, (0, 0)), "edge"),
            np.pad(first < len(remembered.day), spare),
        )
        looks = Looks(*rows.T)
        rank = np.arange(len(rows)) - np.searchsorted(looks.day, looks.day)
        times = looks.day / 365 + _MOMENT * rank
        return Timeline(today, looks, times, kept)

    def only(self, steps: Ints) -> Timeline:
        looks = Looks(*(column[steps] for column in self.looks))
        return Timeline(self.today, looks, self.times[steps], self.remembered[steps])

    def __len__(self) -> int:
        return len(self.times)

    def days(self, dates: Dates) -> Floats:
        return (dates - self.today).astype(float)

    def years(self, dates: Dates) -> Floats:
        return self.days(dates) / 365

    def steps_of(self, looks: Looks) -> Ints:
        """The step of each of some looks that the timeline was made of."""
        return np.array([self._steps[look] for look in zip(*looks, strict=True)], int)

    def step_of(self, dates: Dates) -> Ints:
        """The first step on or after each date, or the number of steps if there is none."""
        return np.searchsorted(self.looks.day, self.days(dates))

    def owed(self, steps: Ints, payments: Dates) -> Floats:
        """The share of each payment that counts at its step."""
        low, high = self.looks.low[steps], self.looks.high[steps]
        return np.clip((self.days(payments) - low) / (high - low), 0.0, 1.0)

    def fading(self, payments: Dates) -> tuple[Ints, Ints]:
        """The first step at which each payment does not count in full, and the step from which it
        never counts."""
        days = self.days(payments)
        first = np.searchsorted(np.maximum.accumulate(self.looks.high), days, "right")
        return first, np.searchsorted(np.minimum.accumulate(self.looks.low[::-1])[::-1], days)

    def between(self, dates: Dates, steps: Ints) -> tuple[Ints, Ints, Floats]:
        """For dates that are looked back on from `steps`: the remembered step before each, the
        step after it, and how far the date is from the one to the other."""
        days, day, kept = self.days(dates), self.looks.day, self._kept
        place = np.maximum(np.searchsorted(day[kept], days), 1)
        before, after = kept[place - 1], np.minimum(np.append(kept, len(self))[place], steps)
        share = (days - day[before]) / np.maximum(day[after] - day[before], 1e-9)
        return before, after, np.clip(share, 0.0, 1.0)

    def lag(self, steps: Ints, earlier: Ints) -> Ints:
        """The column of `past` in which each step finds an earlier one."""
        return self._kept_before[steps] - self._kept_before[earlier]

    def past(self, lags: int) -> Ints:
        """By step and lag: the step itself, and then those remembered, from the latest back."""
        places = np.maximum(self._kept_before[:, None] - np.arange(1, lags), 0)
        return np.column_stack([np.arange(len(self)), self._kept[places]])

    @cached_property
    def _kept(self) -> Ints:
        return np.flatnonzero(self.remembered)

    @cached_property
    def _kept_before(self) -> Ints:
        return np.cumsum(self.remembered) - self.remembered

    @cached_property
    def _steps(self) -> dict[tuple[float, ...], int]:
        return {look: k for k, look in [*enumerate(zip(*self.looks, strict=True))][::-1]}
