"""Rounding array sizes up to a few values, so that similar problems share compiled code."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def padded_size(size: int, least: int, steps: int = 1) -> int:
    """Return the first of `least`, `2 * least`, `4 * least`, ... that holds `size`.

    Args:
        steps: divides each doubling into so many even steps, which wastes less on padding.
    """
    ceiling = least << (max(size - 1, 0) // least).bit_length()
    step = max(ceiling // (2 * steps), 1)
    return max(-(-size // step) * step, least)


def pad_with_first(values: NDArray[Any], size: int) -> NDArray[Any]:
    """Return `values` lengthened by repeating the first, for formulas that zero would not suit."""
    return pad(values, size, values[0] if len(values) else 0)


def pad(values: NDArray[Any], size: int, fill: Any = 0) -> NDArray[Any]:
    """Return `values` lengthened to `size` along the first axis, with `fill`."""
    padded = np.full((size, *values.shape[1:]), fill, dtype=values.dtype)
    padded[: len(values)] = values
    return padded


def joined(parts: Sequence[NDArray[Any]], size: int, fill: Any = 0) -> NDArray[Any]:
    """Return some arrays end to end, lengthened to `size` with `fill`."""
    return pad(np.concatenate(parts), size, fill)
