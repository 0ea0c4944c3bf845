"""The least sizes that resolved arrays are padded to.

Sizes double from these, so that books of about the same size share one compiled program.
"""

from typing import NamedTuple


class MinimumSizes(NamedTuple):
    """The least length of each kind of array in a resolved book."""

    trades: int
    unit_legs: int
    slots: int
    """The slots, of a few entries each, in a sparse sum of payoffs."""
    coupons: int
    dates: int
    """The distinct dates at which a pricer reads the curves."""
    swaptions: int
    caplets: int
    cms: int


BOOK = MinimumSizes(
    trades=512,
    unit_legs=2048,
    slots=4096,
    coupons=16384,
    dates=8192,
    swaptions=256,
    caplets=8192,
    cms=128,
)
"""The sizes of a book: so roomy that all of up to about 150 trades have the same shape."""

QUOTES = MinimumSizes(
    trades=32, unit_legs=64, slots=128, coupons=256, dates=128, swaptions=16, caplets=128, cms=16
)
"""The sizes of quoted instruments: tight, because a solver values these many times."""

ANY_QUOTES = QUOTES._replace(trades=128, unit_legs=512, slots=512, coupons=2048, dates=2048)
"""Sizes so roomy that the rate quotes of most markets have the same shape."""
