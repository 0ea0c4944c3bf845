"""Exposure by repricing in QuantLib: a Hull-White curve for each path and date, and every swap."""

from typing import Any

import numpy as np
import pandas as pd
import QuantLib as ql

from benchmarks import peer

_YEARS = np.concatenate([np.arange(0, 2, 0.25), np.arange(2, 10), np.arange(10, 37, 2)])


class Repricer:
    """A book of swaps on the one curve of `market`, which moves by Hull-White."""

    def __init__(self, market: peer.PeerMarket, trades: pd.DataFrame, a: float, sigma: float):
        ((name, curve),) = market.curves.items()
        self.today, dates = market.asof, [day for day, _ in curve.nodes()]
        frozen = ql.DiscountCurve(dates, [*map(curve.discount, dates)], ql.Actual365Fixed())
        frozen.enableExtrapolation()
        self.curve = ql.YieldTermStructureHandle(frozen)
        self.model = ql.HullWhite(self.curve, a, sigma)
        self.handle, self.index = market.handles[name], market.indices[name]
        self.handle.linkTo(frozen)
        self.book = market.book(trades)

    def value(self, day: Any, rate: float) -> float:
        """Of the book, at a short rate."""
        now = (day - self.today) / 365
        ahead = [day + round(365 * years) for years in _YEARS]
        bonds = [self.model.discountBond(now, (end - self.today) / 365, rate) for end in ahead]
        ql.Settings.instance().evaluationDate = day
        self.handle.linkTo(ql.DiscountCurve(ahead, bonds, ql.Actual365Fixed()))
        return float(peer.values(self.book).sum())

    def fix(self, since: Any, day: Any, rate: float) -> None:
        """Set the index between two dates, from the later one's short rate."""
        now = (day - self.today) / 365
        fixing = (1 / self.model.discountBond(now, now + 0.5, rate) - 1) * 2 * 360 / 365
        days = self.index.fixingCalendar().businessDayList(since, day)
        self.index.addFixings(list(days), [fixing] * len(days), True)

    def path(self, dates: list[Any], draws: np.ndarray) -> list[float]:
        """The book's value on each date of one path."""
        a, sigma = self.model.params()
        process = ql.HullWhiteProcess(self.curve, a, sigma)
        rate, since, values = process.x0(), self.today, []
        for day, draw in zip(dates, draws, strict=True):
            rate = process.evolve((since - self.today) / 365, rate, (day - since) / 365, draw)
            self.fix(since, day, rate)
            values.append(self.value(day, rate))
            since = day
        return values

    def quantile(self, day: Any, score: float) -> float:
        """Its value where the short rate is so many deviations above its mean."""
        process = ql.HullWhiteProcess(self.curve, *self.model.params())
        return self.value(day, process.evolve(0, process.x0(), (day - self.today) / 365, score))
