"""The amounts of some instruments that leave the least risk."""

from dataclasses import dataclass, replace
from itertools import combinations
from math import comb

import numpy as np

from jrates.arrays import Floats, Ints
from jrates.errors import CalibrationError

_REDUNDANT = 1e-7
"""Instruments are redundant if a mix of them has less than this share of their risk."""
_MOST_SUBSETS = 2000
_MOST_REWEIGHTS = 200
_UNSETTLED = 1e-6
"""A search that runs out of steps has failed if this share of the risk is still in play."""
_NO_HEDGE = "the search for the best hedge did not converge; try fewer instruments, or other costs"


@dataclass(frozen=True)
class HedgeProblem:
    """Minimise `|risk + amounts @ instruments| + costs @ |amounts|` for `|amounts| <= limits`."""

    risk: Floats
    instruments: Floats
    costs: Floats
    limits: Floats

    def objective(self, amounts: Floats) -> float:
        left = np.linalg.norm(self.risk + amounts @ self.instruments)
        return float(left + self.costs @ np.abs(amounts))

    @property
    def redundancy(self) -> int:
        """How many of the instruments that have risk could be dropped at no loss."""
        sizes = np.linalg.norm(self.instruments, axis=1)
        rows = self.instruments[sizes > 0] / sizes[sizes > 0, None]
        return len(rows) - int(np.linalg.matrix_rank(rows, rtol=_REDUNDANT)) if len(rows) else 0

    def solve(self, most: int | None = None) -> Floats:
        """With `most`, use no more instruments than that."""
        if most is not None and most < len(self.instruments):
            return self._with_only(self._best_subset(most))
        sizes = np.linalg.norm(self.instruments, axis=1)
        sizes = np.where(sizes > 0, sizes, np.inf)
        rows = self.instruments / sizes[:, None]
        amounts = np.linalg.lstsq(rows.T, -self.risk, rcond=_REDUNDANT)[0] / sizes
        if not self.costs.any() and np.all(np.abs(amounts) <= self.limits):
            return amounts

        # Long and short amounts are separate unknowns. A cost weighs against the square of the risk
        # in proportion to the risk that is left, so that is found by iteration.
        both = np.concatenate([rows, -rows])
        gram = both @ both.T + _REDUNDANT**2 * np.eye(len(both))
        high = np.tile(
            np.where(np.isfinite(sizes), self.limits, 0) * np.nan_to_num(sizes, posinf=1), 2
        )
        left, x = float(np.linalg.norm(self.risk)), np.zeros(len(both))
        for _ in range(_MOST_REWEIGHTS):
            x = _box_minimum(
                gram, both @ self.risk + left * np.tile(self.costs / sizes, 2), high, x
            )
            before, left = left, float(np.linalg.norm(self.risk + x @ both))
            if not self.costs.any() or before - left <= 1e-10 * np.linalg.norm(self.risk):
                break
        if self.costs.any() and before - left > _UNSETTLED * np.linalg.norm(self.risk):
            raise CalibrationError(_NO_HEDGE)
        return np.subtract(*np.split(x, 2)) / sizes

    def _with_only(self, chosen: Ints) -> Floats:
        columns = {name: getattr(self, name)[chosen] for name in ("instruments", "costs", "limits")}
        amounts = np.zeros(len(self.instruments))
        amounts[chosen] = replace(self, **columns).solve()
        return amounts

    def _best_subset(self, size: int) -> Ints:
        """By trying them all if they are few; else greedily, and then by exchanges."""
        everyone = range(len(self.instruments))

        def score(chosen: tuple[int, ...]) -> float:
            return self.objective(self._with_only(np.array(chosen)))

        def extended(chosen: tuple[int, ...]) -> tuple[int, ...]:
            return min(((*chosen, k) for k in everyone if k not in chosen), key=score)

        if comb(len(everyone), size) <= _MOST_SUBSETS:
            return np.array(min(combinations(everyone, size), key=score))
        best: tuple[int, ...] = ()
        for _ in range(size):
            best = extended(best)
        while True:
            other = min((extended(best[:k] + best[k + 1 :]) for k in range(size)), key=score)
            if not score(other) < score(best) * (1 - 1e-9):
                return np.array(best)
            best = other


def _box_minimum(gram: Floats, slope: Floats, high: Floats, x: Floats) -> Floats:
    """Minimise `x @ gram @ x / 2 + slope @ x` from `x`, for `0 <= x <= high`, by an active set."""
    x, tolerance = x.copy(), 1e-12 * np.abs(slope).max()
    free = (x > 0) & (x < high)
    for _ in range(20 * len(x)):
        step = np.zeros(len(x))
        step[free] = -np.linalg.solve(gram[np.ix_(free, free)], (gram @ x + slope)[free])
        room = np.where(step > 0, high - x, x)[step != 0] / np.abs(step[step != 0])
        if (length := room.min(initial=1.0)) < 1:
            blocked = np.flatnonzero(step)[room.argmin()]
            x += length * step
            x[blocked], free[blocked] = (high[blocked] if step[blocked] > 0 else 0.0), False
            continue
        x += step
        pull = np.where(free | (high == 0), 0.0, np.where(x > 0, 1, -1) * (gram @ x + slope))
        if pull.max() <= tolerance:
            return x
        free[pull.argmax()] = True
    unmoved = np.clip(x - (gram @ x + slope), 0, high) - x  # zero at the minimum, and only there
    if not np.abs(unmoved).max() <= _UNSETTLED * np.abs(slope).max():
        raise CalibrationError(_NO_HEDGE)
    return x
