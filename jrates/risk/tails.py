"""Quantiles and tail means as weights on scenarios, so that they split exactly among trades."""

import numpy as np

from jrates.arrays import Floats


def tail_weights(pnl: Floats, confidence: float) -> Floats:
    """Return the scenarios' weights in the VaR and in the expected shortfall, `[2, *pnl.shape]`.

    The tail is the worst `n_scenarios * (1 - confidence)` scenarios. The VaR is the best of them,
    and the shortfall is their mean, in which that scenario may count only in part.

    Args:
        pnl: `[n_scenarios, n_groups]`. Each column has its own tail.
    """
    size = max(round(len(pnl) * (1 - confidence), 9), 1e-9)
    rank = np.argsort(np.argsort(pnl, axis=0, kind="stable"), axis=0)
    return np.stack([rank == np.ceil(size) - 1, np.clip(size - rank, 0, 1) / size])
