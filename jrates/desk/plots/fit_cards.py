"""The report's account of how well the market fits its quotes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jrates.desk.core.market import Market, calibrated
from jrates.desk.plots.vols import EXACT, error_figure
from jrates.report.figure import FULL, HALF
from jrates.report.page import Card
from jrates.report.table import Table, largest_of

_FORMATS = dict.fromkeys(["RMS", "Worst", "Market", "Model", "Error"], "z,.2f")


def fit_cards(market: Market, fits: Mapping[str, pd.DataFrame]) -> list[Card]:
    """`fits` holds the `surface_fit` of each surface to show."""
    if not fits:
        return [_curves(market, FULL)]
    cards: list[Card] = [_curves(market, HALF), _surfaces(fits)]
    for name, fit in fits.items():
        if (used := fit[fit["used"]])["error"].abs().max() > EXACT:
            cards += [figure := error_figure(fit), _misses(name, used, figure.width)]
    return cards


def _curves(market: Market, width: int) -> Table:
    setup = calibrated(market).setup.curves
    errors = np.abs(calibrated(market).residuals)
    rows = []
    for name, curve in sorted(market.curves.items()):
        ours = setup.curve == name
        rows.append(
            (
                name,
                curve.interpolation,
                setup.date[ours].max(),
                ours.sum(),
                errors[ours].max() * 1e4,
            )
        )
    frame = pd.DataFrame(
        rows, columns=["Curve", "Interpolation", "Last node", "Quotes", "Worst, bp"]
    )
    about = "How closely each reprices its quotes"
    return Table(frame, "Curves", about, {"Worst, bp": ".0e"}, width=width)


def _surfaces(fits: Mapping[str, pd.DataFrame]) -> Table:
    rows = []
    for name, fit in fits.items():
        for unit, ours in fit.groupby("unit"):
            errors = ours["error"][ours["used"]].abs()
            rms = (errors**2).mean() ** 0.5
            rows.append((name, len(ours), len(ours) - len(errors), rms, errors.max(), unit))
    frame = pd.DataFrame(rows, columns=["Surface", "Quotes", "Left out", "RMS", "Worst", "Unit"])
    return Table(frame, "Surfaces", "Model less market", _FORMATS)


def _misses(surface: str, fit: pd.DataFrame, width: int) -> Table:
    worst = fit.iloc[largest_of(fit["error"].to_numpy())]
    factor = np.where(worst["unit"] == "bp", 1e4, 1e2)
    columns = {
        "Quote": worst["quote_id"],
        "Market": worst["market"] * factor,
        "Model": worst["model"] * factor,
        "Error": worst["error"],
    }
    about = f"Of {surface}, in {' or '.join(worst['unit'].unique())}"
    return Table(pd.DataFrame(columns), "Largest misses", about, _FORMATS, "Error", width)
