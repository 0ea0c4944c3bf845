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
    """The cross-gamma matrix: the change in one quote's delta for +1 bp in another.

    With `vols`, the vol quotes join in, in the units of `vega`.

    Returns:
        `group, currency, quote_id, other_id, gamma`, without the rows that are zero.
    """
    groups, setup = groups_of(book, market, by), calibrated(market).setup
    if len(groups) > _MOST_MATRICES:
        raise InputError(
            f"{len(groups):,} matrices of gamma are more than the {_MOST_MATRICES:,} allowed; "
            "group by book, or ask for convexity"
        )
    surfaces = groups.book.surfaces
    moving = np.append(
        np.arange(setup.rate_count), setup.rate_count + setup.vols.rows_of(surfaces if vols else ())
    )
    moves, ids = np.diag(setup.units)[moving], setup.ids[moving]
    matrices = [
        hessian_rows(Position.in_market(one, calibrated(market), surfaces), moves) @ moves.T
        for one in groups.netted
    ]
    flat = require_finite(np.reshape(matrices, (len(groups), len(ids) ** 2)), groups.book, market)
    labels = {"quote_id": np.repeat(ids, len(ids)), "other_id": np.tile(ids, len(ids))}
    return long_table(groups, flat, labels, "gamma")


def convexity(book: BookLike, market: Market, by: str = "total") -> pd.DataFrame:
    """For a parallel move of the rate quotes: `group, currency, dv01, gamma, convexity`.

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
    """Each group's first and second derivative along each row of `moves`, `at_once` at a time.

    With a `currency` they are those of `groups.merged`, and the spot rates that convert move too.
    """
    reporting = None if currency is None else Reporting(groups, market, currency)
    position = Position.in_market(groups.positions, calibrated(market), groups.book.surfaces)
    terms = expand(position, moves, progress, at_once)
    own = [require_finite(term.values[:, : len(groups)], groups.book, market) for term in terms]
    return reporting.derivatives(own, [term.log_spots for term in terms]) if reporting else own
