"""Checks on a market's curves that point to a bad quote, or to a poor choice of interpolation."""

import jax
import numpy as np
import pandas as pd

from jrates.arrays import Floats
from jrates.calibration.curves.system import CurveProblem
from jrates.desk.core.market import Market, calibrated
from jrates.desk.plots.curves import sampled

_quotes_per_node = jax.jit(jax.jacfwd(CurveProblem.model_quotes, 1))


def quote_diagnostics(market: Market) -> pd.DataFrame:
    """`quote_id, curve, date, error, leave_one_out, nonlocal_share` for each rate quote, as rates.

    `leave_one_out` is, to first order, what the other quotes say that it should be, less what it
    is. `nonlocal_share` is how much of the change that it makes to its curve's forwards falls
    outside the two intervals beside it. Both are blank where they have no meaning.
    """
    setup, solved = calibrated(market).setup.curves, jax.device_get(calibrated(market).solved)
    nodes, misses, _ = solved.solution
    response, parameters = np.asarray(solved.jacobian), setup.parameters
    left_out, outside = np.full((2, len(misses)), np.nan)
    for name in market.curves:
        ours = parameters.nodes_of(name)
        if len(ours) < 2 or setup.fitted[setup.curve == name].any():
            continue
        times, quotes = parameters.time[ours], parameters.quote[ours]
        steps = np.diff(np.diag(times), axis=0, prepend=0)
        kinks = np.diff(steps / np.diff(times, prepend=0)[:, None], axis=0)
        kinks = np.concatenate([kinks, kinks[-1:]])
        own = response[np.ix_(ours, quotes)]
        left_out[quotes] = -(kinks @ np.asarray(nodes)[ours]) / np.diag(kinks @ own)
        outside[quotes] = _outside(np.abs(steps @ own))
    if setup.fitted.any():
        leverage = np.diag(
            np.asarray(_quotes_per_node(calibrated(market).curve_problem, nodes)) @ response
        )
        free = setup.fitted & (leverage < 1 - 1e-6)
        left_out[free] = np.asarray(misses)[free] / (1 - leverage[free])
    columns = {"quote_id": setup.quotes.trades.id, "curve": setup.curve, "date": setup.date}
    return pd.DataFrame(
        columns | {"error": misses, "leave_one_out": left_out, "nonlocal_share": outside}
    )


def curve_diagnostics(market: Market) -> pd.DataFrame:
    """`curve, interpolation, quotes, worst_error`, and measures of its one-day forwards.

    These are `lowest_forward`, `highest_forward`, `largest_jump` from one day to the next, and
    `variation`: the sum of all their rises and falls, which zigzags inflate.
    """
    setup, misses, rows = calibrated(market).setup.curves, calibrated(market).residuals, []
    for name, (years, _, forward) in sampled(market).items():
        errors = np.abs(misses[setup.curve == name])
        moves = np.abs(np.diff(forward))
        rows.append(
            {
                "curve": name,
                "interpolation": market.curves[name].interpolation,
                "quotes": len(errors),
                "worst_error": errors.max(),
                "lowest_forward": forward.min(),
                "highest_forward": forward.max(),
                "largest_jump": moves[np.diff(years) < 1.5 / 365].max(initial=0),
                "variation": moves.sum(),
            }
        )
    return pd.DataFrame(rows)


def _outside(changes: Floats) -> Floats:
    beside = np.diag(changes) + np.append(np.diag(changes, -1), 0)
    return np.maximum(1 - beside / changes.sum(axis=0), 0)
