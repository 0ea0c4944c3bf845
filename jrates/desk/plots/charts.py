"""The public `plot_` functions, each of which draws a market or a table of risk in one call."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from jrates.desk.core.market import Market
from jrates.desk.plots.curves import curve_figures, curve_fit_figure
from jrates.desk.plots.risk import bucket_figures, delta_figures, vega_figures
from jrates.desk.plots.vols import error_figure, smile_figures, surface_fit
from jrates.errors import InputError
from jrates.report.axes import Axis
from jrates.report.figure import Figure, blank, panels
from jrates.report.lines import columns, lines


def plot_curves(market: Market) -> Figure:
    """Return a chart of the zero rates and forwards of every curve, a row for each currency."""
    return panels(curve_figures(market), "Curves")


def plot_ladder(table: pd.DataFrame) -> Figure:
    """Return bars of a table of `delta`, `zero_delta`, `key_rates` or `forward_buckets`.

    The table's groups are summed.
    """
    if _has_columns(table, "curve", "delta") and ("quote_id" in table or "date" in table):
        return _risk_panels(delta_figures(table), "Delta")
    if _has_columns(table, "curve", "bpv") and ("tenor" in table or "bucket" in table):
        return _risk_panels(bucket_figures(table), "BPV")
    raise InputError("expected a table from delta, zero_delta, key_rates or forward_buckets")


def plot_vega(table: pd.DataFrame) -> Figure:
    """Return a heat map for each surface in a table of `vega` or `vega_buckets`, groups summed."""
    if not _has_columns(table, "surface", "expiry", "tenor", "vega"):
        raise InputError("expected a table from vega or vega_buckets")
    return _risk_panels(vega_figures(table), "Vega")


def plot_smiles(
    market: Market, surface: str | None = None, smiles: Sequence[str] | str | None = None
) -> Figure:
    """Return a chart of the model's smiles against the quotes, at the quoted strikes.

    Args:
        market: with vols.
        surface: one of `market.surfaces`; by default all of them.
        smiles: as quoted, such as `5Yx10Y`, or `10Y` for a cap. By default, six of each surface,
            the worst fit first. A surface with no smiles is drawn against expiry.
    """
    if not market.surfaces:
        raise InputError("the market has no vols")
    fits = [surface_fit(market, name) for name in ([surface] if surface else market.surfaces)]
    if not smiles:
        return panels([figure for fit in fits for figure in smile_figures(fit)], "Smiles")
    figures = []
    for node in [smiles] if isinstance(smiles, str) else smiles:
        for fit in [fit for fit in fits if (fit["node"] == node).any()] or fits:
            figures += smile_figures(fit, [node])
    return panels(figures, "Smiles")


def plot_fit(market: Market) -> Figure:
    """Return a chart of model less market: each rate's error, and a heat map for each surface."""
    vols = [error_figure(surface_fit(market, name)) for name in market.surfaces]
    return panels([curve_fit_figure(market), *vols], "Calibration")


def plot_lines(
    frame: "pd.DataFrame | pd.Series[Any]",
    title: str = "",
    *,
    x_label: str | None = None,
    y_label: str = "",
    x_unit: str = "",
    y_unit: str = "",
    log_x: bool = False,
    log_y: bool = False,
    markers: bool = False,
) -> Figure:
    """Return a chart of each numeric column against the index, of numbers, dates or names.

    A unit of `%` or `bp` shows decimals so. A value that is missing, or that a logarithm has no
    place for, leaves a gap.
    """
    numeric = pd.DataFrame(frame).select_dtypes("number", "timedelta")
    if not numeric.shape[1]:
        raise InputError("there is no numeric column to plot")
    x_label = str(numeric.index.name or "") if x_label is None else x_label
    x = Axis(x_label, x_unit, "log" if log_x else "linear")
    y = Axis(y_label, y_unit, "log" if log_y else "linear")
    series = columns(numeric, marker=2.8 if markers else 0.0)
    return lines(series, title, x=x, y=y, width=720, height=360)


def _has_columns(table: pd.DataFrame, *names: str) -> bool:
    return isinstance(table, pd.DataFrame) and {"currency", *names} <= set(table.columns)


def _risk_panels(figures: Sequence[Figure], title: str) -> Figure:
    return panels(figures, title) if figures else blank(title, "No risk")
