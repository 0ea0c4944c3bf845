"""Quantiles and tail means as weights on scenarios, so that they split exactly among trades."""

import numpy as np

from jrates.arrays import Floats


def tail_weights(pnl: Floats, confidence: float) -> Floats:
    """For each column of `pnl`: the weights that give its VaR, and those of its shortfall."""
    size = max(round(len(pnl) * (1 - confidence), 9), 1e-9)
    rank = np.argsort(np.argsort(pnl, axis=0, kind="stable"), axis=0)
    return np.stack([rank == np.ceil(size) - 1, np.clip(size - rank, 0, 1) / size])
