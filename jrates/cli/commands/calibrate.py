"""`jrates calibrate`"""

from argparse import Namespace

import pandas as pd

from jrates.cli.outcome import RATE, Outcome
from jrates.cli.progress import progress
from jrates.cli.summaries import introduce
from jrates.cli.values import pairs
from jrates.desk.loading import load_market
from jrates.desk.smiles import arbitrage, sabr_parameters, vol_fit

_PARAMETERS = ["alpha", "beta", "rho", "nu"]


def run(options: Namespace) -> Outcome:
    market = load_market(
        options.market, {"vols": {"stripping": "sabr"} | pairs(options.set, "--set")}
    )
    with progress("Calibrating surfaces") as report:
        for done, name in enumerate(market.surfaces):
            report(done, len(market.surfaces))
            market._fit(name)
        report(len(market.surfaces), len(market.surfaces))
    smiles, fit, faults = sabr_parameters(market), vol_fit(market), arbitrage(market)

    outcome = introduce(market)
    outcome.files |= {
        "parameters.csv": _long(smiles),
        "vol_fit.csv": fit,
        "smiles.csv": smiles,
        "arbitrage.csv": faults,
    }
    for surface, rows in smiles.groupby("surface", sort=False):
        worst = rows.drop(columns="surface").sort_values("rms", ascending=False).head(8)
        formats = dict.fromkeys(_PARAMETERS, "z.4f") | dict.fromkeys(
            ("forward", "atm_vol", "shift", "rms"), RATE
        )
        counts = ", ".join(f"{n} {status}" for status, n in rows["status"].value_counts().items())
        outcome.show(f"{surface!s}: {counts}. The worst fits", worst, formats)
    for kind, count in faults["kind"].value_counts().items():
        outcome.say(f"{count} smiles fail the {kind} check; see arbitrage.csv")
    return outcome


def _long(smiles: pd.DataFrame) -> pd.DataFrame:
    node = (smiles["expiry"] + "x" + smiles["tenor"]).str.removeprefix("x")
    wide = smiles.assign(group=smiles["surface"] + " " + node)
    long = wide.melt("group", _PARAMETERS, "parameter", ignore_index=False)
    return long.sort_index(kind="stable")
