"""The term structure of ATM swaption vols in a few numbers: an abcd hump for each tenor."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from jrates.arrays import Floats
from jrates.calibration.smiles import hump
from jrates.desk.pnl.history import tenor_years
from jrates.errors import CalibrationError, InputError, some

_PARAMETERS = ["a", "b", "decay", "level"]


def fit_humps(vols: pd.DataFrame) -> pd.DataFrame:
    """Return the fit of `(a t + b) exp(-decay t) + level` down each column of ATM vols.

    Args:
        vols: a row for each expiry and a column for each tenor, labelled `3M` or in years.

    Returns:
        `a, b, decay, level, rms` for each tenor, with `t` in years and vols in the unit of `vols`.
    """
    values = vols.to_numpy(float)
    if len(values) < len(_PARAMETERS) or not (values > 0).all():
        raise InputError("a hump needs positive vols at four expiries or more, with no gap")
    parameters, rms = jax.vmap(hump.fit_hump, in_axes=(None, 1))(_years(vols.index), values)
    _require_converged(rms, vols.columns)
    table = pd.DataFrame(np.asarray(parameters), vols.columns, _PARAMETERS)
    return table.assign(rms=np.asarray(rms))


def fit_power_laws(humps: pd.DataFrame) -> pd.DataFrame:
    """Return the fit of `factor * tenor ** power` to each parameter from `fit_humps`.

    The table has `factor, power, rms` for each parameter, with tenors in years.
    """
    if len(humps) < 2:
        raise InputError("a power law needs two tenors or more")
    values = humps[_PARAMETERS].to_numpy(float)
    parameters, rms = jax.vmap(hump.fit_power_law, in_axes=(None, 1))(_years(humps.index), values)
    _require_converged(rms, _PARAMETERS)
    table = pd.DataFrame(np.asarray(parameters), _PARAMETERS, ["factor", "power"])
    return table.assign(rms=np.asarray(rms))


def _require_converged(rms: Any, labels: Any) -> None:
    if failed := [label for label, bad in zip(labels, np.isnan(rms), strict=True) if bad]:
        raise CalibrationError(f"the fit did not converge for {some(failed)}")


def _years(labels: Any) -> Floats:
    times = [tenor_years(label) if isinstance(label, str) else label for label in labels]
    if not all(times):
        raise InputError(f"{labels[list(map(bool, times)).index(False)]!r} is no tenor, such as 3M")
    return np.array(times, float)
