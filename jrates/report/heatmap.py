"""Heat maps: a grid of numbers, shaded by sign and size."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jrates.report import svg
from jrates.report.figure import HALF, Figure, blank
from jrates.report.text import compact, label, number, width_of
from jrates.report.theme import NEGATIVE, POSITIVE

_LONGEST_NAME, _TALLEST, _ROW, _LINE = 150, 640, 22, 13
_FAINTEST, _DEEPEST = 0.05, 0.62
_NEGLIGIBLE = 1e-3
"""A cell below this share of the largest has its number only in its tooltip."""


def heatmap(
    frame: pd.DataFrame,
    title: str = "",
    subtitle: str = "",
    *,
    shown: Callable[[float], str] | None = None,
    width: int = HALF,
) -> Figure:
    """Return a heat map of a DataFrame, with its axes named as the frame's are.

    The cells hold their numbers, formatted by `shown`, if all have room.
    """
    values = frame.to_numpy(float, na_value=np.nan)
    if not (finite := np.isfinite(values)).any():
        return blank(title, width=width)
    rows, columns = list(map(label, frame.index)), list(map(label, frame.columns))
    share = np.abs(values) / (np.abs(values[finite]).max() or 1.0)

    head, top = svg.heading(title, subtitle, width)
    names_width = min(max(map(width_of, rows)), width / 5)
    left = svg.MARGIN + 18 * bool(frame.index.name) + names_width + 8
    dx = (width - svg.MARGIN - left) / len(columns)
    dy = min(_ROW, _TALLEST / len(rows))
    top -= 4
    bottom = top + dy * len(rows)
    xs, ys = left + dx * np.arange(len(columns)), top + dy * np.arange(len(rows))

    cells: dict[int, list[str]] = {POSITIVE: [], NEGATIVE: []}
    cell_width, cell_height = max(dx - 1, dx / 2), max(dy - 1, dy / 2)
    numbers = []
    for i, j in np.argwhere(finite).tolist():
        value, depth = values[i, j], _FAINTEST + (_DEEPEST - _FAINTEST) * share[i, j] ** 0.7
        about = f"{rows[i]} \N{MULTIPLICATION SIGN} {columns[j]}: {number(value)}"
        shade = f' fill-opacity="{depth:.2f}"'
        cell = svg.rect(xs[j], ys[i], cell_width, cell_height, about, more=shade)
        cells[NEGATIVE if value < 0 else POSITIVE].append(cell)
        if share[i, j] >= _NEGLIGIBLE:
            numbers.append((xs[j] + dx / 2, ys[i] + dy / 2 + 3.5, value))
    parts = [
        f'<g class="{svg.colour(k)}" fill="currentColor">{"".join(c)}</g>' for k, c in cells.items()
    ]
    parts += _cell_labels(numbers, shown, dx - 1) if dy >= _LINE else []
    borders = "".join(
        f"M{svg.px(left)} {svg.px(y - 0.5)}H{width - svg.MARGIN}" for y in [*ys, bottom]
    )
    parts = [head, svg.path(borders, "rule") * (dy >= _LINE), svg.group("cells mid", parts)]

    down = range(0, len(rows), int(np.ceil(_LINE / dy)))
    words = [svg.text(left - 8, ys[i] + dy / 2 + 3.5, rows[i], room=names_width) for i in down]
    parts.append(svg.group("end", words))
    longest = min(max(map(width_of, columns)), _LONGEST_NAME)
    turned = longest + 3 > dx
    x, y = (dx / 2 + 4, bottom + 6) if turned else (dx / 2, bottom + 15)
    along = range(0, len(columns), int(np.ceil(_LINE / dx)))
    words = [svg.text(xs[j] + x, y, columns[j], room=longest, turned=turned) for j in along]
    parts.append(svg.group("end" if turned else "mid", words))
    y += longest * turned
    if frame.index.name:
        name, room = label(frame.index.name), bottom - top + 30
        parts.append(svg.text(svg.MARGIN + 8, (top + bottom) / 2, name, "mid", room, turned=True))
    if frame.columns.name:
        name, room = label(frame.columns.name), width - left
        parts.append(svg.text((left + width - svg.MARGIN) / 2, y := y + 16, name, "mid", room))
    return Figure(title, width, int(y + 13), "".join(parts))


def _cell_labels(
    numbers: list[tuple[float, float, float]], shown: Callable[[float], str] | None, room: float
) -> list[str]:
    """Return a label for each `(x, y, value)`, in the first form in which all fit, or none."""
    for form in [shown] if shown else [compact, lambda value: compact(value, digits=2)]:
        if all(width_of(form(value)) <= room for _, _, value in numbers):
            return [svg.text(x, y, form(value)) for x, y, value in numbers]
    return []
