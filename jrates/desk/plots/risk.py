"""Charts of the tables of risk. Groups are summed, and currencies never are."""

import re
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from jrates.dates import Tenor
from jrates.errors import InputError
from jrates.report.bars import bars
from jrates.report.figure import FULL, HALF, Figure
from jrates.report.heatmap import heatmap
from jrates.report.table import AMOUNT
from jrates.report.text import number

_MOST_IN_HALF = 36
VEGA_UNIT = "+1 bp of normal vol or +1 point of lognormal"


def delta_figures(table: pd.DataFrame) -> list[Figure]:
    """Return a bar chart for each curve, of a table of `delta` or `zero_delta`."""
    bucket = "quote_id" if "quote_id" in table else "date"
    moved = "each quote" if bucket == "quote_id" else "each node's zero rate"
    figures = []
    for currency, in_currency in table.groupby("currency"):
        ladders = {
            str(curve): _ladder(rows, bucket) for curve, rows in in_currency.groupby("curve")
        }
        short = [curve for curve, ladder in ladders.items() if len(ladder) <= _MOST_IN_HALF]
        halves = short[len(short) % 2 :]
        for curve in sorted(ladders, key=halves.__contains__):
            ladder, width = ladders[curve], HALF if curve in halves else FULL
            about = f"{currency} per +1 bp in {moved}; net {number(ladder.sum(), AMOUNT)}"
            names = _without_prefix(list(ladder.index)) if bucket == "quote_id" else None
            figures.append(
                bars(ladder.to_frame(), f"Delta to {curve}", about, names=names, width=width)
            )
    return figures


def bucket_figures(
    table: pd.DataFrame, width: int = FULL, colours: Mapping[str, int] = {}
) -> list[Figure]:
    """Return a bar chart for each currency, of a table of `key_rates` or `forward_buckets`."""
    bucket = "tenor" if "tenor" in table else "bucket"
    title, moved = ("Key rates", "zero") if bucket == "tenor" else ("Forward buckets", "forward")
    figures = []
    for currency, rows in table.groupby("currency"):
        grid = _pivot(rows, "bpv", bucket, "curve")
        about = f"{currency} per +1 bp in {moved} rates; net {number(rows['bpv'].sum(), AMOUNT)}"
        name = f"{title} of {grid.columns[0]}" if grid.shape[1] == 1 else f"{title} by curve"
        figures.append(bars(grid, name, about, colours=colours, width=width, height=290))
    return figures


def vega_figures(table: pd.DataFrame, units: Mapping[str, str] = {}) -> list[Figure]:
    """Return a heat map for each surface. `units` words the move of each one's quotes."""
    figures = []
    for (currency, surface), rows in table.groupby(["currency", "surface"]):
        grid = surface_grid(rows, "vega")
        unit = units.get(str(surface), VEGA_UNIT)
        net = number(rows["vega"].sum(), AMOUNT)
        about = f"{currency} per {unit}; net {net}"
        figures.append(heatmap(grid, f"Vega to {surface}", about, width=width_for(grid)))
    return figures


def surface_grid(rows: pd.DataFrame, value: str, how: str = "sum") -> pd.DataFrame:
    """Return one surface's column `value` as a matrix, aggregated as `how` says.

    It is by expiry and tenor; or for caps, which all start at once, by maturity and strike.
    """
    if "strike" in rows and str(rows["surface"].iloc[0]).startswith("cap"):
        grid = _pivot(rows, value, "tenor", "strike", how)
        return grid.rename_axis(index="Maturity", columns="Strike")
    rows = rows.assign(expiry=rows["expiry"].fillna("").replace("", "spot"))
    return _pivot(rows, value, "expiry", "tenor", how).rename_axis(index="Expiry", columns="Tenor")


def width_for(grid: pd.DataFrame) -> int:
    """Return the width in pixels that a heat map of `grid` needs: half a page, or all of it."""
    return HALF if grid.shape[1] <= 11 else FULL


def _pivot(
    rows: pd.DataFrame, value: str, index: str, columns: str, how: str = "sum"
) -> pd.DataFrame:
    grid = rows.groupby([index, columns])[value].agg(how).unstack()
    return grid.reindex(index=ascending(grid.index), columns=ascending(grid.columns))


def ascending(labels: Iterable[str]) -> list[str]:
    """Return labels sorted: tenors by length, buckets by start, strikes by value, others by name.

    >>> ascending(["1Y", "2030-01-15", "18M", "3M"]), ascending(["ATM", "10%", "2%", "ATM-50bp"])
    (['3M', '1Y', '18M', '2030-01-15'], ['ATM-50bp', 'ATM', '2%', '10%'])
    """
    return sorted(labels, key=lambda label: _sort_key(str(label)))


def _sort_key(label: str) -> tuple[int, float, str]:
    if strike := re.fullmatch(r"ATM(?:([-+][\d.]+)bp)?|(-?[\d.]+)%", label):
        return int(bool(strike[2])), float(strike[1] or strike[2] or 0), label
    if label == "spot" or label.startswith("0-"):
        return 0, 0.0, label
    try:
        tenor = Tenor.parse(re.split(r"[-+]", label)[0])
    except InputError:
        return 2, 0.0, label
    return 0, tenor.months * 365.25 / 12 + tenor.days + tenor.business_days, label


def _ladder(rows: pd.DataFrame, bucket: str) -> "pd.Series[float]":
    """Return the delta of each bucket, summed over the groups.

    The buckets are in the order that the groups agree on, though each leaves out those it lacks.
    """
    codes, names = pd.factorize(rows[bucket])
    groups = pd.factorize(rows["group"])[0] if "group" in rows else np.zeros(len(rows))
    pairs = pd.unique((codes[:-1] * len(names) + codes[1:])[np.diff(groups) == 0])
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(names)), ()))
    for pair in pairs.tolist():
        sorter.add(pair % len(names), pair // len(names))
    ladder = pd.Series(np.bincount(codes, rows["delta"].to_numpy()), names)
    try:
        return ladder.take(list(sorter.static_order()))
    except CycleError:
        return ladder


def _without_prefix(ids: list[str]) -> list[str]:
    """Return ids less their shared prefix: `SOFR-1Y` and `SOFR-10Y` become `1Y` and `10Y`."""
    ids = list(map(str, ids))
    ends = [match.end() for match in re.finditer(r"[-_ :/]", ids[0])]
    shared = [n for n in ends if all(name[:-1].startswith(ids[0][:n]) for name in ids)]
    return [name[max(shared, default=0) :] for name in ids]
