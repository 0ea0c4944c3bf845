"""The chain rule from risk to the curves' nodes to par delta, which is risk to their quotes.

Solving the curves gives the curve Jacobian `J = d nodes / d quotes`, by the implicit function
theorem: see `calibration/curves/system.py`. `gradients.py` gives `d PV / d nodes`. Then

    d PV / d quotes = d PV / d nodes · J.
"""

from jrates.arrays import Floats
from jrates.calibration.calibrated import CalibratedMarket
from jrates.calibration.market import BASIS_POINT


def par_deltas(node_gradients: Floats, market: CalibratedMarket) -> Floats:
    """Return the change in each value for +1 bp in each rate quote, `[n_values, n_rate_quotes]`.

    Args:
        node_gradients: `d PV / d node`, `[n_values, n_nodes]`, per unit of zero rate.
    """
    return (node_gradients * BASIS_POINT) @ market.jacobian


def parallel_node_moves(market: CalibratedMarket) -> Floats:
    """Return the first-order move of the nodes, `[n_nodes]`, for +1 bp in every outright quote."""
    return market.jacobian @ market.setup.curves.quotes.outright * BASIS_POINT
