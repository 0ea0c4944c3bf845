"""Risk to vols, as tables. A unit is a basis point of a normal vol, or a point of a lognormal."""

import numpy as np
import pandas as pd

from jrates.arrays import Floats
from jrates.desk.core.book import BookLike
from jrates.desk.core.market import Market, calibrated
from jrates.desk.core.valuation import require_finite
from jrates.desk.greeks.ladders import Ladders
from jrates.risk.chain_rule import parallel_node_moves
from jrates.risk.surface_links import SABR_PARAMETERS, sabr_surfaces
from jrates.risk.vol_convexity import vega_slopes

_NODE = ["surface", "expiry", "tenor"]


def vega(book: BookLike, market: Market, by: str = "total") -> pd.DataFrame:
    """The change in value for +1 unit in each vol quote, through stripping and calibration.

    Returns:
        `group, currency, quote_id, vega, surface, expiry, tenor, strike`, without zero rows.
    """
    return Ladders(book, market, by, ["vols"]).vega()


def vega_buckets(book: BookLike, market: Market, by: str = "total") -> pd.DataFrame:
    """`vega` summed over strikes: `group, currency, surface, expiry, tenor, vega`."""
    return over_strikes(vega(book, market, by))


def over_strikes(vegas: pd.DataFrame) -> pd.DataFrame:
    return vegas.groupby(["group", "currency", *_NODE], sort=False, as_index=False)[["vega"]].sum()


def sabr_risk(book: BookLike, market: Market, by: str = "total") -> pd.DataFrame:
    """The derivative of value to each SABR parameter at each node, the others being held.

    Returns:
        `group, currency, surface, expiry, tenor, parameter, derivative`.
    """
    ladders, surfaces = Ladders(book, market, by, ["sabr"]), calibrated(market).setup.vols.surfaces
    rows = [
        (name, *node, parameter)
        for name in sabr_surfaces(calibrated(market).state(ladders.groups.book.surfaces))
        for node in surfaces[name].nodes
        for parameter in SABR_PARAMETERS
    ]
    labels = dict(zip([*_NODE, "parameter"], np.array(rows, object).reshape(-1, 4).T, strict=True))
    return ladders.table(ladders.first["sabr"], labels, "derivative")


def vanna(book: BookLike, market: Market, by: str = "total") -> pd.DataFrame:
    """The change in each quote's vega for +1 bp in every rate quote: as `vega`, with `vanna`."""
    ladders = Ladders(book, market, by, ["vols"])
    nodes, quotes = parallel_node_moves(calibrated(market)), np.zeros(len(ladders.vol_rows))
    return _vega_changes(ladders, nodes, quotes, "vanna")


def volga(book: BookLike, market: Market, by: str = "total") -> pd.DataFrame:
    """The change in each quote's vega for +1 unit in every vol quote: as `vega`, with `volga`."""
    ladders = Ladders(book, market, by, ["vols"])
    nodes = np.zeros(len(calibrated(market).jacobian))
    return _vega_changes(ladders, nodes, ladders.vol_quotes.unit, "volga")


def _vega_changes(ladders: Ladders, nodes: Floats, quotes: Floats, name: str) -> pd.DataFrame:
    slopes = vega_slopes(ladders.groups, calibrated(ladders.market), nodes, quotes)
    require_finite(slopes, ladders.groups.book, ladders.market)
    return ladders.table(slopes * ladders.vol_quotes.unit, ladders.vol_quotes.labels(), name)
