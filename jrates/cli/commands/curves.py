"""`jrates curves`"""

from argparse import Namespace

from jrates.cli.outcome import RATE, Outcome
from jrates.cli.summaries import introduce
from jrates.desk.loading import load_market

_ROWS_PER_CURVE = 12


def run(options: Namespace) -> Outcome:
    market = load_market(options.market)
    nodes, fit = market.curve_table(), market.fit_table()
    outcome = introduce(market)
    outcome.files |= {"curves.csv": nodes, "fit.csv": fit}

    for name, curve in market.curves.items():
        ours = nodes[nodes["curve"] == name].drop(columns="curve").iloc[1:]
        step = -(-len(ours) // _ROWS_PER_CURVE)
        shown = ours.iloc[::-step].iloc[::-1]
        error = fit["error"][fit["curve"] == name].abs().max()
        outcome.show(
            f"{name}: {len(shown)} of {len(ours)} nodes, {curve.interpolation}, "
            f"largest repricing error {error:.0e}",
            shown,
            {"discount_factor": ".10f", "zero_rate": RATE, "forward_rate": RATE},
        )
    return outcome
