"""The tables of `Xva`, for the netting sets that are reported in one currency."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jrates.arrays import Bools, Floats, Texts
from jrates.exposure.xva import measures
from jrates.exposure.xva.adjustments import ADDITIVE_ADJUSTMENTS, ADJUSTMENTS
from jrates.exposure.xva.measures import AdjustmentEstimates
from jrates.exposure.xva.run import ExposureSample, XvaRun
from jrates.exposure.xva.sensitivities import XvaAllocation, XvaQuoteRisk, sensitivities
from jrates.exposure.xva.setup import NettingSets

_REMAINDER = "(collateral terms)"
"""The `trade_id` of the part of a set's adjustments that belongs to no trade."""
_NEGLIGIBLE = 1e-12
"""A quote has no row if its risk is at most this share of the largest."""


class XvaTables(NamedTuple):
    """The tables that `Xva` describes. Those that were not asked for are None."""

    exposure: pd.DataFrame
    adjustments: pd.DataFrame
    shares: pd.DataFrame | None
    risk: pd.DataFrame | None
    incremental: pd.DataFrame | None

    @staticmethod
    def stacked(parts: Sequence[XvaTables]) -> XvaTables:
        """Return each table with the rows of all the parts."""
        stacked: dict[str, Any] = {
            name: None if tables[0] is None else pd.concat(tables, ignore_index=True)
            for name, *tables in zip(XvaTables._fields, *parts, strict=True)
        }
        return XvaTables(**stacked)


def xva_tables(
    run: XvaRun, *, trade_ids: Texts, trade_pv: Floats, is_new: Bools | None, with_risk: bool
) -> XvaTables:
    """Return the tables of a run, whose paths this sets going.

    Args:
        trade_ids, trade_pv: `[n_trades]`, for the sets' trades, each in its own currency.
        is_new: `[n_trades]`, the trades whose incremental effect is wanted, if any is.
        with_risk: whether the shares and the risk are wanted.
    """
    sets, sample = run.setup.sets, run.sample(gradients=with_risk)
    exposure = _exposure_table(run, sample)
    adjustments = _adjustments_table(sets, measures.adjustments(run, sample))
    adjustments = adjustments.assign(**measures.exposure_summary(run, sample, trade_pv)._asdict())
    shares = risk = incremental = None
    if with_risk:
        allocation, quote_risk = sensitivities(run, sample)
        shares = _shares_table(sets, allocation, trade_ids)
        risk = _risk_table(quote_risk, sets.currency)
    if is_new is not None:
        change = measures.adjustments(run, sample, less=run.sample(included=~is_new))
        columns = ["netting_set", "currency", *ADJUSTMENTS, "cva_error"]
        changed_sets = np.unique(sets.set_of_trade[is_new])
        incremental = _adjustments_table(sets, change)[columns].iloc[changed_sets]
    return XvaTables(exposure, adjustments, shares, risk, incremental)


def _exposure_table(run: XvaRun, sample: ExposureSample) -> pd.DataFrame:
    names, dates = run.setup.sets.names, run.setup.grid.dates
    columns = measures.exposure_profile(run, sample)._asdict()
    if (gross := run.gross_exposure(sample)) is not None:
        columns["gross_discounted_ee"] = gross
    labels = {"netting_set": names.repeat(len(dates)), "date": np.tile(dates, len(names))}
    return pd.DataFrame(labels | {name: values.T.ravel() for name, values in columns.items()})


def _adjustments_table(sets: NettingSets, estimates: AdjustmentEstimates) -> pd.DataFrame:
    error_names = [f"{name}_error" for name in ADJUSTMENTS]
    return pd.DataFrame(
        {
            "netting_set": sets.names,
            **dict(zip(ADJUSTMENTS, estimates.values, strict=True)),
            **dict(zip(error_names, estimates.errors, strict=True)),
            "counterparty": sets.counterparties,
            "currency": sets.currency,
        }
    )


def _shares_table(sets: NettingSets, allocation: XvaAllocation, trade_ids: Texts) -> pd.DataFrame:
    labels = {
        "netting_set": sets.names[np.append(sets.set_of_trade, allocation.remainder_sets)],
        "trade_id": [*trade_ids, *[_REMAINDER] * len(allocation.remainder_sets)],
    }
    shares = np.hstack([allocation.by_trade, allocation.remainders])
    return pd.DataFrame(labels | _by_adjustment(shares))


def _risk_table(quote_risk: Sequence[XvaQuoteRisk], currency: str) -> pd.DataFrame:
    table = pd.concat(
        pd.DataFrame(
            {
                "currency": currency,
                "quote_id": risk.quote_ids,
                "kind": risk.kind,
                **_by_adjustment(risk.changes),
                "total": risk.changes.sum(axis=0),
            }
        )
        for risk in quote_risk
    )
    size = table[list(ADDITIVE_ADJUSTMENTS)].abs().max(axis=1)
    return table[size > _NEGLIGIBLE * size.max()]


def _by_adjustment(rows: Floats) -> dict[str, Floats]:
    return dict(zip(ADDITIVE_ADJUSTMENTS, rows, strict=True))
