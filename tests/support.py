"""Small helpers that many tests share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import workloads

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"
ASOF = workloads.ASOF


def shared(*parts):
    """A path in the reference data beside the checkout, which is not distributed."""
    path = ROOT.parent.joinpath("shared", *parts)
    if not path.exists():
        pytest.skip(f"{'/'.join(parts)} is licensed reference data, absent from this machine")
    return path


def trades(*rows, **common):
    """A trades table from the columns that differ from a plain ten-year payer swap."""
    plain = {
        "type": "swap",
        "index": "EUR-EURIBOR-6M",
        "direction": "pay",
        "notional": 1e8,
        "end": "10Y",
        "rate": 0.03,
    }
    return pd.DataFrame([{"id": f"T{k}"} | plain | common | r for k, r in enumerate(rows or [{}])])


def grid(table, value, rows, columns, by="quote_id"):
    """A long risk table as a dense matrix."""
    wide = table.pivot_table(value, "group", by, "sum", fill_value=0.0)
    return wide.reindex(index=list(rows), columns=list(columns), fill_value=0.0).to_numpy()


def assert_ladders_close(ours, theirs, relative=1e-5, absolute=1e-3):
    """Each bucket agrees to within `relative` of its row's largest."""
    theirs = np.asarray(theirs)
    room = relative * np.abs(theirs).max(axis=-1, keepdims=True) + absolute
    assert np.abs(theirs).max() > 1000 * absolute
    assert np.max(np.abs(ours - theirs) / room) <= 1


def write_market(folder, quotes, fixings=None, toml=f"asof = {ASOF}", vols=None):
    folder.mkdir(exist_ok=True)
    (folder / "market.toml").write_text(toml)
    for name, table in {"quotes": quotes, "fixings": fixings, "vols": vols}.items():
        if table is not None:
            text = table if isinstance(table, str) else table.to_csv(index=False)
            (folder / f"{name}.csv").write_text(text)
    return folder
