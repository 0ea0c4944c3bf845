"""The dates on which paths are sampled."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jrates.arrays import Dates, Floats, Ints
from jrates.market.curve import years_between

_MOST_EVENTS = 48


@dataclass(frozen=True, eq=False)
class Timeline:
    """`dates` ascend from today. Exposure is reported on `dates[reported]`.

    A date that opens a margin period does not count the flows which are paid within that period,
    so that their payment is not mistaken for a move of the market. Its `cutoff` is the end.
    """

    dates: Dates
    cutoff: Dates
    reported: Ints

    @staticmethod
    def of(reported: Dates, margin_days: Ints, events: Dates, breaks: Dates) -> Timeline:
        """`events`, such as expiries, are sampled too unless they are many; `breaks` always."""
        today, last = reported[0], reported[-1]
        events = np.unique(events[(events > today) & (events < last)])
        opens = np.maximum(
            reported[:, None] - np.unique(margin_days).astype("timedelta64[D]"), today
        )
        extra = np.append(
            events[: len(events) * (len(events) <= _MOST_EVENTS)], breaks[breaks < last]
        )
        dates = np.unique(np.concatenate([reported, opens.ravel(), extra]))
        following = reported[np.searchsorted(reported, dates)]
        cutoff = np.maximum.accumulate(np.where(np.isin(dates, opens), following, dates))
        return Timeline(dates, cutoff, np.searchsorted(dates, reported))

    def __len__(self) -> int:
        return len(self.dates)

    @cached_property
    def times(self) -> Floats:
        return self.years(self.dates)

    def years(self, dates: Dates) -> Floats:
        return years_between(self.dates[0], dates)

    def step_of(self, dates: Dates) -> Ints:
        """The first step on or after each date, or the number of steps if there is none."""
        return np.searchsorted(self.dates, dates)

    def paid_by(self, dates: Dates) -> Ints:
        """The first step at which a payment on each date no longer counts."""
        return np.searchsorted(self.cutoff, dates)

    def between(self, dates: Dates) -> tuple[Ints, Floats]:
        """The step that ends each date's interval, and how far through the interval it is."""
        step = np.clip(self.step_of(dates), 1, len(self) - 1)
        return step, np.clip(
            (self.years(dates) - self.times[step - 1]) / np.diff(self.times)[step - 1], 0, 1
        )
