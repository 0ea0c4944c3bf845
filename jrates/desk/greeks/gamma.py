"""Second-order risk to the quotes, exact through calibration."""

import numpy as np
import pandas as pd

from jrates.arrays import Floats
from jrates.calibration.market import BASIS_POINT
from jrates.desk.core.book import BookLike
from jrates.desk.core.market import Market, calibrated
from jrates.desk.core.resolution import groups_of
from jrates.desk.core.valuation import require_finite
from jrates.desk.greeks.ladders import group_values, long_table
from jrates.desk.greeks.reporting import Reporting
from jrates.errors import InputError
from jrates.numerics.programs.batches import Progress
from jrates.risk.expansion import DIRECTIONS_AT_ONCE, expand, hessian_rows
from jrates.risk.groups import Groups
from jrates.risk.revaluation import Position

_MOST_MATRICES = 1000


def gamma(book: BookLike, market: Market, by: str = "total", *, vols: bool = False) -> pd.DataFrame:
    """Return the cross-gamma matrix: the change in one quote's delta for +1 bp in another.

    With `vols`, the vol quotes join in, in the units of `vega`.

    Returns:
        `group, currency, quote_id, other_id, gamma`, without the rows that are zero.
    """
    groups, calibration = groups_of(book, market, by), calibrated(market)
    if len(groups) > _MOST_MATRICES:
        raise InputError(
            f"{len(groups):,} matrices of gamma are more than the {_MOST_MATRICES:,} allowed; "
            "group by book, or ask for convexity"
        )
    setup, surfaces = calibration.setup, groups.book.surfaces
    vol_rows = setup.vols.rows_of(surfaces if vols else ())
    moving = np.append(np.arange(setup.rate_count), setup.rate_count + vol_rows)
    moves, ids = np.diag(setup.units)[moving], setup.ids[moving]
    matrices = [
        hessian_rows(Position.in_market(portfolio, calibration, surfaces), moves) @ moves.T
        for portfolio in groups.netted
    ]
    flat = require_finite(np.reshape(matrices, (len(groups), len(ids) ** 2)), groups.book, market)
    labels = {"quote_id": np.repeat(ids, len(ids)), "other_id": np.tile(ids, len(ids))}
    return long_table(groups, flat, labels, "gamma")


def convexity(book: BookLike, market: Market, by: str = "total") -> pd.DataFrame:
    """Return `group, currency, dv01, gamma, convexity` for a parallel move of the rate quotes.

    `gamma` is the change in `dv01` for +1 bp. `convexity` is the second derivative over PV, and is
    zero for a group that is worth nothing.
    """
    groups = groups_of(book, market, by)
    parallel = calibrated(market).setup.parallel * BASIS_POINT
    (first,), (second,) = taylor_terms(groups, market, parallel[None], at_once=1)
    relative = second / (group_values(groups, market) * BASIS_POINT**2)
    return groups.frame().assign(dv01=first, gamma=second, convexity=relative)


def taylor_terms(
    groups: Groups,
    market: Market,
    moves: Floats,
    progress: Progress | None = None,
    *,
    currency: str | None = None,
    at_once: int = DIRECTIONS_AT_ONCE,
) -> list[Floats]:
    """Return each group's first and second derivative along each move, both `[n_moves, n_groups]`.

    Args:
        moves: the moves of the quotes, `[n_moves, n_quotes]`, as decimals.
        currency: if given, the groups are those of `groups.merged`, and the spot rates that convert
            move too.
        at_once: how many moves each device takes at a time.
    """
    reporting = None if currency is None else Reporting(groups, market, currency)
    position = Position.in_market(groups.positions, calibrated(market), groups.book.surfaces)
    orders = expand(position, moves, progress, at_once)
    unpadded = [order.values[:, : len(groups)] for order in orders]
    own = [require_finite(values, groups.book, market) for values in unpadded]
    if reporting is None:
        return own
    return reporting.derivatives(own, [order.log_spots for order in orders])
