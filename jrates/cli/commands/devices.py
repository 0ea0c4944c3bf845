"""`jrates devices`: list the devices that JAX can compute on."""

from argparse import Namespace

import jax
import pandas as pd

from jrates.cli.results.outcome import Outcome
from jrates.store import open_store


def run(options: Namespace) -> Outcome:
    """Return a table of the devices, with the default first."""
    devices = dict.fromkeys([*jax.devices(), *jax.devices("cpu")])
    rows = [(d.platform, d.id, d.device_kind, d.process_index) for d in devices]
    table = pd.DataFrame(rows, columns=["platform", "id", "kind", "process"])
    outcome = Outcome({"devices.csv": table})
    outcome.show(
        f"Devices of JAX {jax.__version__}; the first is the default", table, most=len(table)
    )
    folder = store.folder if (store := open_store()) else "no folder"
    outcome.say(f"\nCompiled programs are kept in {folder}", "dim")
    if own := jax.config.values["jax_compilation_cache_dir"]:
        outcome.say(f"None is added while JAX keeps its own cache, in {own}", "dim")
    return outcome
