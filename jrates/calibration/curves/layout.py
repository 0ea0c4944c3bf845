"""The parameters of one curve: its nodes, or its form, and what each is set by."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from jrates.arrays import Dates, Floats, Ints
from jrates.errors import InputError
from jrates.market.curve import AbstractCurve, Curve, Jumps, day_numbers, years_between
from jrates.market.parametric import NelsonSiegel
from jrates.market.schemes import DEFAULT_SCHEME, with_steps
from jrates.numerics.programs.indexing import on_device

FORMS = {"nelson_siegel": 1, "svensson": 2}
"""The number of decays of each."""
NO_QUOTE = -1

_DECAYS = (0.4, 0.08, 1.5)
_DECAY_PULL, _BETA_PULL = 1e-5, 1e-4
"""Faint, but they settle what the quotes do not, such as the decay of a hump of no height."""


@dataclass(frozen=True)
class CurveSettings:
    interpolation: str = DEFAULT_SCHEME
    """A scheme, or one of `FORMS`."""
    meetings: tuple[np.datetime64, ...] = ()
    nodes: tuple[np.datetime64, ...] = ()
    smoothness: float = 0.0

    @property
    def has_own_nodes(self) -> bool:
        """Whether they are other than one for each quote, exactly met."""
        return bool(self.meetings or self.nodes or self.smoothness) or self.interpolation in FORMS


class CurveLayout(NamedTuple):
    curve: AbstractCurve
    date: Dates
    """For each parameter, as are the rest. NaT where it is no zero rate."""
    quote: Ints
    """The quote that sets it alone, or `NO_QUOTE`."""
    parallel: Floats
    """Its move in a parallel shift."""
    penalty: Floats | None = None
    """The rows of `BestFit.penalty`, if the curve is a best fit."""
    anchor: Floats | float = 0.0
    starts: Floats | None = None


def lay_out(
    settings: CurveSettings, asof: np.datetime64, quotes: Ints, dates: Dates, level: float
) -> CurveLayout:
    """`dates` are the last that each of `quotes` depends on. The curve starts flat, at `level`."""
    if settings.interpolation in FORMS:
        return _parametric(FORMS[settings.interpolation], asof, len(quotes), level)
    order, scheme = np.argsort(dates), settings.interpolation
    nodes, quote = dates[order], quotes[order]
    meetings = np.array([d for d in settings.meetings if asof < d < nodes[-1]], nodes.dtype)
    if settings.nodes:
        nodes = np.array(settings.nodes, nodes.dtype)
    if len(meetings):
        nodes = np.append(meetings, nodes[nodes > meetings.max()])
        scheme = with_steps(scheme, len(set(meetings)))
    nodes, penalty = np.unique(nodes[nodes > asof]), None
    if settings.has_own_nodes:
        if len(nodes) > len(quotes) and not settings.smoothness:
            raise InputError(f"its {len(nodes)} nodes need as many quotes, or some smoothness")
        times, quote = years_between(asof, nodes), np.full(len(nodes), NO_QUOTE)
        forwards = np.diff(np.diag(times), axis=0, prepend=0) / np.diff(times, prepend=0)[:, None]
        penalty = np.sqrt(settings.smoothness) * np.diff(forwards, axis=0)
    curve = Curve.from_zero_rates(asof, nodes, np.full(len(nodes), level), scheme)
    return CurveLayout(curve, nodes, quote, np.ones(len(nodes)), penalty)


def with_jumps(
    layout: CurveLayout, asof: np.datetime64, quotes: Ints, start: Dates, end: Dates
) -> CurveLayout:
    if not isinstance(layout.curve, Curve):
        raise InputError("a turn needs a curve with nodes")
    order, count = np.argsort(start), len(quotes)
    if np.any(start[order][1:] < end[order][:-1]):
        raise InputError("its turns overlap")
    times = (years_between(asof, np.maximum(dates[order], asof)) for dates in (start, end))
    return layout._replace(
        curve=replace(layout.curve, jumps=on_device(Jumps, *times, np.zeros(count))),
        date=np.append(layout.date, np.full(count, np.datetime64("NaT", "D"))),
        quote=np.append(layout.quote, quotes[order]),
        parallel=np.pad(layout.parallel, (0, count)),
        penalty=None if layout.penalty is None else np.pad(layout.penalty, ((0, 0), (0, count))),
    )


def _parametric(humps: int, asof: np.datetime64, quotes: int, level: float) -> CurveLayout:
    if quotes < (size := 2 + 2 * humps):
        raise InputError(f"its {size} parameters need as many quotes")
    betas = np.pad([level], (0, 1 + humps))
    trials = np.log(list(combinations(_DECAYS, humps)))
    curve = on_device(NelsonSiegel, day_numbers(asof), betas, np.exp(trials[0]))
    return CurveLayout(
        curve,
        np.full(size, np.datetime64("NaT", "D")),
        np.full(size, NO_QUOTE),
        np.eye(size)[0],
        np.diag([0.0] + [_BETA_PULL] * (1 + humps) + [_DECAY_PULL] * humps),
        np.append(0 * betas, trials[0]),
        np.pad(trials - trials[0], ((0, 0), (len(betas), 0))),
    )
