"""Axes: the range that a chart shows, its ticks, and the map from values to pixels."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from jrates.arrays import Floats
from jrates.report import svg
from jrates.report.text import compact, magnitude, number, width_of

Ticks = list[tuple[float, str]]
"""Values and their labels; where they crowd, the earlier are kept."""

_FACTORS = {"%": 1e2, "bp": 1e4}
_TENOR_MONTHS = (0, 12, 120, 60, 360, 24, 240, 3, 600, 6, 1, 480, 180, 36, 84, 720, 1200)
_DATE_STEPS = [
    *(("D", n) for n in (1, 2, 7, 14)),
    *(("M", n) for n in (1, 2, 3, 6)),
    *(("Y", n) for n in (1, 2, 5, 10, 20, 50, 100, 500)),
]
_DAYS = {"D": 1.0, "M": 30.4, "Y": 365.25}
_DATE_FORMATS = {"D": "%d %b %Y", "M": "%b %Y", "Y": "%Y"}


@dataclass(frozen=True)
class Axis:
    """How a chart's axis is labelled and scaled, before its range is known."""

    label: str = ""
    unit: str = ""
    """Decimals are shown in `%` or `bp`. Any other unit just follows the number."""
    scale: Literal["linear", "log", "tenor", "date"] = "linear"
    """`tenor` takes years and gives the short end room, by a square root. `date` takes days."""
    include: tuple[float, ...] = ()
    """Values that the axis must reach, such as zero."""

    def exact(self, value: float) -> str:
        """Return a value as a tooltip gives it, with its unit."""
        if self.scale == "date":
            return str(np.datetime64(math.floor(value), "D"))
        value *= _FACTORS.get(self.unit, 1.0)
        return number(value, "" if abs(value) >= 1e4 else ",.5g") + self._suffix

    @property
    def _suffix(self) -> str:
        return self.unit if self.unit in ("", "%") else f" {self.unit}"

    def over(
        self, values: Floats, pixels: float, gap: float, *, snug: bool = False, margin: float = 0.0
    ) -> "Scale":
        """Return the scale that covers `values` in a length of `pixels`, with ticks `gap` apart.

        It ends on a tick, unless it is `snug` to the values, with a `margin` that is a share of
        their range.
        """
        values = np.append(values, self.include)
        low = float(values.min())
        high = float(values.max())
        count = max(pixels / gap, 2)
        if self.scale == "log":
            return _logarithmic(low, high, self)
        if self.scale == "tenor":
            ticks = [(n / 12, f"{n}M" if n % 12 else f"{n // 12}Y") for n in _TENOR_MONTHS[1:]]
            return Scale(0.0, high or 1.0, [t for t in ticks if t[0] <= high], np.sqrt)
        if self.scale == "date":
            low, high = (low, high) if high - low >= 1 else (low - 1, high + 1)
            return Scale(low, high, _date_ticks(low, high, count))
        return self._linear(low, high, count, snug=snug, margin=margin)

    def _linear(
        self, low: float, high: float, count: float, *, snug: bool, margin: float
    ) -> "Scale":
        """Return a scale with about `count` ticks, a round step apart."""
        if high - low <= 1e-9 * (size := max(abs(low), abs(high))):
            low, high = low - (size / 10 or 1), high + (size / 10 or 1)
        step = _round_up((high - low) / count)
        if snug:
            low, high = low - margin * (high - low), high + margin * (high - low)
        else:
            low = step * math.floor(low / step + 1e-6)
            high = step * math.ceil(high / step - 1e-6)
        steps = range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)
        return Scale(low, high, [(k * step, self._tick(k * step, step, size)) for k in steps])

    def _tick(self, value: float, step: float, largest: float) -> str:
        factor = _FACTORS.get(self.unit, 1.0)
        size, suffix = magnitude(largest * factor) if step * factor >= 500 else (1.0, "")
        digits = max(-math.floor(math.log10(step * factor / size) + 1e-9), 0)
        if digits > 6 or largest * factor >= 1e15:
            return number(value * factor, ".10g") + self._suffix
        if suffix and not value:
            return "0"
        return number(value * factor / size, f".{digits}f") + suffix + self._suffix


class Scale(NamedTuple):
    """An axis with its range and ticks. Values are evenly spaced after `warp`, such as a log."""

    low: float
    high: float
    ticks: Ticks
    warp: Callable[[Floats], Floats] = np.asarray

    def place(self, values: object, start: float, end: float) -> Floats:
        """Return each value's position in pixels, with `low` at `start` and `high` at `end`."""
        low, high = self.warp(np.array([self.low, self.high]))
        return start + (self.warp(np.asarray(values, float)) - low) / (high - low) * (end - start)


class Box(NamedTuple):
    """The edges of the area in which data are drawn, in pixels from the figure's top left."""

    left: float
    top: float
    right: float
    bottom: float


def value_axis(
    axis: Axis, values: Floats, width: float, top: float, bottom: float, *, snug: bool = False
) -> tuple[str, Scale, Box]:
    """Return the SVG of a vertical axis and its grid, its scale, and the box left for the data."""
    scale = axis.over(values, bottom - top, gap=22 if snug else 28, snug=snug)
    heights = scale.place([value for value, _ in scale.ticks], bottom, top).tolist()
    shown = svg.uncrowded(heights, [18] * len(heights), range(len(heights)))
    left = svg.MARGIN + 18 * bool(axis.label) + max(width_of(scale.ticks[k][1]) for k in shown) + 6
    box = Box(left, top, width - svg.MARGIN - 4, bottom)
    rules = {k: f"M{svg.px(left)} {svg.px(heights[k])}H{svg.px(box.right)}" for k in shown}
    parts = [
        svg.path("".join(rules.values()), "rule"),
        *(svg.path(rules[k], "axis") for k in shown if scale.ticks[k][0] == 0),
        svg.group("end", (svg.text(left - 6, heights[k] + 4, scale.ticks[k][1]) for k in shown)),
    ]
    if axis.label:
        middle, room = (top + bottom) / 2, bottom - top
        parts.append(svg.text(svg.MARGIN + 8, middle, axis.label, "mid", room, turned=True))
    return "".join(parts), scale, box


def _round_up(step: float) -> float:
    """Return the least of 1, 2 or 5 times a power of ten that reaches `step`."""
    power = 10.0 ** math.floor(math.log10(step))
    return next(n * power for n in (1, 2, 5, 10) if n * power >= step * (1 - 1e-9))


def _logarithmic(low: float, high: float, axis: Axis) -> Scale:
    first = math.floor(math.log10(low) + 1e-9)
    last = max(math.ceil(math.log10(high) - 1e-9), first + 1)
    values = [10.0**n for n in range(first, last + 1)]
    if last - first <= 2:
        values += [n * value for n in (2, 5) for value in values[:-1]]
    factor = _FACTORS.get(axis.unit, 1.0)
    ticks = [(value, compact(value * factor) + axis._suffix) for value in values]
    return Scale(10.0**first, 10.0**last, ticks, np.log)


def _date_ticks(low: float, high: float, count: float) -> Ticks:
    fitting = (s for s in _DATE_STEPS if _DAYS[s[0]] * s[1] * count >= high - low)
    unit, step = next(fitting, _DATE_STEPS[-1])
    kind, epoch = f"datetime64[{unit}]", 1970 if unit == "Y" else 0
    first, last = np.array([low, high], int).astype("datetime64[D]").astype(kind).astype(int)
    dates = np.arange(first - (first + epoch) % step, last + 1, step).astype(kind)
    return [
        (float(day.astype(int)), day.item().strftime(_DATE_FORMATS[unit]).lstrip("0"))
        for day in dates.astype("datetime64[D]")
        if low <= day.astype(int) <= high
    ]
