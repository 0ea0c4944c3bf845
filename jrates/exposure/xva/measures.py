"""Exposure profiles, EPE and the adjustments of a sample, with their Monte Carlo errors.

The chunks of paths are independent, so a standard error comes from the spread of their estimates.
All amounts are in the netting sets' currency.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jrates.arrays import Floats
from jrates.exposure.xva.run import ExposureSample, XvaRun


class ExposureProfile(NamedTuple):
    """The exposure on each reported date. Each field is `[n_dates, n_sets]`.

    Attributes:
        discounted_ee, discounted_nee: the value today of the positive exposure, and the negative.
        pfe: the potential future exposure, a quantile of the positive exposure.
        ee, nee: the discounted figures over the discount factor.
        ee_error, nee_error: the standard errors of the discounted figures.
    """

    discounted_ee: Floats
    discounted_nee: Floats
    pfe: Floats
    ee: Floats
    nee: Floats
    ee_error: Floats
    nee_error: Floats


class ExposureSummary(NamedTuple):
    """Figures for the whole life of each netting set. Each field is `[n_sets]`.

    Attributes:
        pv: the value of its trades.
        current_exposure: today's EE.
        epe: the expected positive exposure: the mean of EE over the time until its last exposure.
        peak_pfe: the largest PFE, on the reported dates and on the eves of payments.
    """

    pv: Floats
    current_exposure: Floats
    epe: Floats
    peak_pfe: Floats


class AdjustmentEstimates(NamedTuple):
    """The `ADJUSTMENTS` and their standard errors, each `[n_adjustments, n_sets]`."""

    values: Floats
    errors: Floats


def exposure_profile(run: XvaRun, sample: ExposureSample) -> ExposureProfile:
    """Return the exposure of each netting set on the reported dates."""
    dates, sets = len(run.setup.grid.dates), len(run.setup.sets.names)
    by_chunk = sample.chunk_means[:, :, :dates]
    ee, nee = by_chunk.mean(axis=0)[..., :sets]
    ee_error, nee_error = _standard_error(by_chunk)[..., :sets]
    discounts = _point_discounts(run, sample)[:dates, None]
    return ExposureProfile(
        discounted_ee=ee,
        discounted_nee=nee,
        pfe=sample.pfe[:dates, :sets],
        ee=ee / discounts,
        nee=nee / discounts,
        ee_error=ee_error,
        nee_error=nee_error,
    )


def exposure_summary(run: XvaRun, sample: ExposureSample, trade_pv: Floats) -> ExposureSummary:
    """Return each netting set's summary, given its trades' values in their own currencies."""
    grid, sets = run.setup.grid, run.setup.sets
    count, discounts = len(sets.names), _point_discounts(run, sample)
    ee, nee = sample.chunk_means.mean(axis=0)[..., :count] / discounts[:, None]
    is_alive = np.maximum.accumulate((ee > nee)[grid.midpoints][::-1])[::-1]
    days = is_alive * np.diff(grid.edges)[:, None]
    pv = np.bincount(sets.set_of_trade, trade_pv * run.spot_rates[: len(trade_pv)])
    return ExposureSummary(
        pv=np.asarray(pv, float),
        current_exposure=ee[0],
        epe=(days * ee[grid.midpoints]).sum(axis=0) / np.maximum(days.sum(axis=0), 1),
        peak_pfe=sample.pfe[:, :count].max(axis=0),
    )


def adjustments(
    run: XvaRun, sample: ExposureSample, less: ExposureSample | None = None
) -> AdjustmentEstimates:
    """Return the adjustments of a sample, or their excess over those of `less`.

    The two samples share their paths, so the error of the difference is found chunk by chunk.
    """
    by_chunk = sample.chunk_adjustments
    if less is not None:
        by_chunk = by_chunk - less.chunk_adjustments
    by_chunk = by_chunk[..., : len(run.setup.sets.names)]
    values = by_chunk.mean(axis=0) + 0.0  # The sum turns -0.0 into 0.0.
    return AdjustmentEstimates(values, errors=_standard_error(by_chunk))


def _point_discounts(run: XvaRun, sample: ExposureSample) -> Floats:
    return np.asarray(sample.inputs.discounts)[np.asarray(run.setup.problem.point_steps)]


def _standard_error(by_chunk: Floats) -> Floats:
    return by_chunk.std(axis=0, ddof=1) / np.sqrt(len(by_chunk))
