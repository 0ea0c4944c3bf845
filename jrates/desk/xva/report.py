"""The page of exposure profiles and adjustments."""

import pandas as pd

from jrates.exposure.xva.adjustments import ADJUSTMENTS
from jrates.report.axes import Axis
from jrates.report.figure import FULL, Figure
from jrates.report.lines import LineSeries, lines
from jrates.report.page import Card, Page, PageSection
from jrates.report.table import HtmlTable

_MOST_PROFILES, _MOST_ROWS = 12, 15
SUMMARY = ["netting_set", "currency", "pv", "epe", "peak_pfe", *ADJUSTMENTS, "cva_error"]
"""The columns of the adjustments that a summary shows."""


def xva_page(
    exposure: pd.DataFrame,
    adjustments: pd.DataFrame,
    shares: pd.DataFrame | None,
    risk: pd.DataFrame | None,
    paths: int,
) -> Page:
    """Return the report of the tables of an `Xva`, with the sets of largest CVA first."""
    ranked = adjustments.sort_values("cva", kind="stable")
    profiles = exposure.groupby("netting_set", sort=False)
    figures = [
        _profile(
            profiles.get_group(row.netting_set),
            str(row.netting_set),
            f"{row.counterparty}, in {row.currency}",
        )
        for row in ranked.head(_MOST_PROFILES).itertuples()
    ]
    causes: list[Card] = []
    if shares is not None and risk is not None:
        for table, title, by in (
            (shares, "Each trade's share", "cva"),
            (risk, "Risk to the quotes", "total"),
        ):
            largest = table.sort_values(by, key=abs, ascending=False)
            causes.append(HtmlTable(largest, title, "Largest first", width=FULL, most=_MOST_ROWS))
    note = f"Of the {_MOST_PROFILES} sets with the largest CVA." * (len(ranked) > _MOST_PROFILES)
    sections = [
        PageSection(
            "Adjustments",
            [HtmlTable(ranked[SUMMARY], width=FULL)],
            "Each is its effect on our value.",
        ),
        PageSection("Exposure", figures, note),
        PageSection("Causes", causes),
    ]
    return Page(
        "Exposure and XVA",
        [f"As of {exposure['date'].min():%Y-%m-%d}, on {paths:,} paths."],
        sections,
    )


def _profile(rows: pd.DataFrame, title: str, subtitle: str) -> Figure:
    """Return the chart of one set's EE, NEE and PFE, up to the date after its last exposure."""
    last = (rows["ee"] > rows["nee"]).to_numpy().nonzero()[0].max(initial=0)
    rows = rows.iloc[: last + 2]
    series = [
        LineSeries(name.upper(), rows["date"], rows[name], dashed=name == "pfe")
        for name in ("ee", "nee", "pfe")
    ]
    return lines(series, title, subtitle, x=Axis(scale="date"), y=Axis(include=(0,)))
