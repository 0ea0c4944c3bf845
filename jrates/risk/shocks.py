"""The shapes of named shocks, as functions of time in years."""

import numpy as np

from jrates.arrays import Floats

_TWIST_FROM, _TWIST_TO = 2.0, 30.0
_BASEL_DECAY = 4.0


def twist(time: Floats) -> Floats:
    """Return a unit steepening: from -1/2 at 2 years to +1/2 at 30, linearly in log time."""
    return np.interp(np.log(time), np.log([_TWIST_FROM, _TWIST_TO]), [-0.5, 0.5])


def basel_shapes(time: Floats, parallel: float, short: float, long: float) -> dict[str, Floats]:
    """Return the six shocks to zero rates of the Basel Committee (2016), by name, at each time.

    They are those for interest-rate risk in the banking book, in the units of the three sizes.
    The short shock is `short * exp(-t / 4)`, and the long one `long * (1 - exp(-t / 4))`.
    """
    decay = np.exp(-time / _BASEL_DECAY)
    level = np.full_like(time, abs(parallel))
    near = abs(short) * decay
    far = abs(long) * (1 - decay)
    return {
        "parallel up": level,
        "parallel down": -level,
        "steepener": 0.9 * far - 0.65 * near,
        "flattener": 0.8 * near - 0.6 * far,
        "short up": near,
        "short down": -near,
    }
