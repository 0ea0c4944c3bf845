"""The code that XLA optimises, which large books run, gives the answers of the unoptimised code.

The rest of the suite runs with the optimiser off, and compares that code with QuantLib. XLA reads
its flags once, so the optimised answers come from this module run as a program.
"""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks import workloads
from jrates.desk.greeks.ladders import Ladders
from jrates.pricing.core import market_stage
from tests.support import ROOT, SOFR, SOFR_CAPS, SOFR_CUBE, allowing, grid, pv, sofr_market, trades

pytestmark = [pytest.mark.slow, allowing("month-end rule is off")]


def measures():
    """A mixed book's values `[n_trades]` and ladders `[n_groups, n_quotes]`, by their names."""
    # The swaptions have no smile, since risk through SABR takes too long to optimise.
    market = sofr_market(pd.concat([SOFR_CUBE.query("strike == 'ATM'"), SOFR_CAPS]))
    caps = [
        {"type": kind, "end": end, "rate": rate}
        for kind in ("cap", "floor")
        for end in ("1Y", "3Y", "5Y")
        for rate in (0.022, 0.03, 0.043)
    ]
    parts = workloads.swap_book(200, [SOFR]), workloads.swaption_book(50, SOFR)
    book = pd.concat([*parts, trades(*caps, index=SOFR).assign(id=lambda t: "C" + t["id"])])

    def ladder(table, measure):
        return grid(table, measure, table["group"].unique(), market.quote_ids)

    totals = Ladders(book, market, "total", ["nodes", "vols"])  # One program gives both.
    return {
        "price": pv(book, market),
        "total delta": ladder(totals.delta(), "delta"),
        "delta by trade": ladder(jrates.delta(book, market, "trade"), "delta"),
        "vega": ladder(totals.vega(), "vega"),
    }


def test_optimised_prices_and_risk_equal_the_unoptimised(tmp_path):
    defaults = {k: v for k, v in os.environ.items() if not k.startswith(("XLA_", "JAX_"))}
    with subprocess.Popen(
        [sys.executable, "-m", "tests.test_optimised", tmp_path / "measures.npz"],
        cwd=ROOT,
        env=defaults | {"JAX_PLATFORMS": "cpu"},
        stderr=subprocess.PIPE,
        text=True,
    ) as program:
        unoptimised = measures()  # The two compile side by side.
        _, errors = program.communicate()
    assert program.returncode == 0, errors
    with np.load(tmp_path / "measures.npz") as optimised:
        for name, expected in unoptimised.items():
            largest = np.abs(expected).max()
            assert largest > 1000, name
            np.testing.assert_allclose(
                optimised[name], expected, rtol=0, atol=1e-12 * largest, err_msg=name
            )


if __name__ == "__main__":
    market_stage._WORTH_OPTIMISING = 0  # As for a large book.
    np.savez(sys.argv[1], **measures())
