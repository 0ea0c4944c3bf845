"""SABR in NumPy, as the peer of jrates' fits. It shares no code with jrates."""

from typing import Any

import numpy as np


def normal_sabr(
    alpha: Any, rho: Any, nu: Any, forward: Any, strike: Any, time: Any, shift: float = 0.03
) -> Any:
    """The normal vol of Hagan et al. (2002), for a beta of one half."""
    f, k = forward + shift, strike + shift
    local = (f * k) ** 0.25
    z = nu * (f - k) / (alpha * local)
    near = abs(z) < 1e-6
    x = np.log((np.sqrt(1 - 2 * rho * z + z * z) + z - rho) / (1 - rho))
    ratio = np.where(near, 1 - rho * z / 2, z / np.where(near, 1.0, x))
    a = alpha / local
    drift = -a * a / 32 + rho * nu * a / 8 + (2 - 3 * rho**2) * nu**2 / 24
    return alpha * (np.sqrt(f) + np.sqrt(k)) / 2 * ratio * (1 + drift * time)
