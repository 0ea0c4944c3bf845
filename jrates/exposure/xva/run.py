"""Running the chunks of paths of some netting sets, and gathering what each gives."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jrates.arrays import Bools, Floats
from jrates.calibration.calibrated import CalibratedMarket
from jrates.errors import CalibrationError, InputError
from jrates.exposure.xva.adjustments import ADDITIVE_ADJUSTMENTS
from jrates.exposure.xva.problem import (
    PathInputs,
    compiled_plan_like,
    compiled_spot_rates,
    exposure_kernel,
    gross_kernel,
    inputs_and_hazards,
)
from jrates.exposure.xva.setup import XvaSetup
from jrates.market.state import MarketState
from jrates.numerics.programs.batches import Kernel, device_count, map_batches
from jrates.numerics.programs.padding import pad


class ExposureSample(NamedTuple):
    """What one pass over the paths gives. The axes of trades and of sets are padded.

    Attributes:
        holdings: `[n_trades]`, 1 for each trade that was included and otherwise 0.
        chunk_means: `[n_chunks, 2, n_points, n_sets]`, each chunk's discounted EE and NEE.
        pfe: `[pfe_points, n_sets]`.
        gradients: if asked for, the mean over the chunks of those from `exposure_kernel`, for each
            of the `ADDITIVE_ADJUSTMENTS`.
    """

    holdings: Floats
    inputs: PathInputs
    chunk_means: Floats
    pfe: Floats
    gradients: list[Floats] | None

    @property
    def chunk_adjustments(self) -> Floats:
        """Each chunk's estimate of the adjustments, `[n_chunks, n_adjustments, n_sets]`."""
        weights = np.asarray(self.inputs.adjustment_weights)
        return np.einsum("astn,kstn->kan", weights, self.chunk_means)


@dataclass(frozen=True, eq=False)
class XvaRun:
    """The simulation of some netting sets on a market. Every pass runs the same paths.

    Attributes:
        on_chunk: is called after each chunk of each pass.
    """

    setup: XvaSetup
    market: CalibratedMarket
    on_chunk: Callable[[], None]

    @cached_property
    def state(self) -> MarketState:
        """The curves, with the surfaces and models that the sets need."""
        return self.market.state(self.setup.surfaces)

    @cached_property
    def spot_rates(self) -> Floats:
        """The rate that converts each trade into the sets' currency, `[n_trades]`, padded."""
        return np.asarray(compiled_spot_rates(self.setup.problem, self.state))

    def sample(self, included: Bools | None = None, *, gradients: bool = False) -> ExposureSample:
        """Return the exposures from one pass over the paths.

        Args:
            included: `[n_trades]`, which of the sets' trades count; by default all.
            gradients: whether to differentiate the adjustments too.

        Raises:
            CalibrationError: if no hazard rates, or no vol of some set, match the market.
            InputError: if the exposure is not a number.
        """
        setup, settings = self.setup, self.setup.settings
        holdings = np.ones(len(setup.sets.trades)) if included is None else included.astype(float)
        holdings = pad(holdings, len(setup.problem.spot_powers))
        inputs, hazards = inputs_and_hazards(
            setup.problem, self.state, holdings, setup.credit.spread
        )
        self._check_hazards(hazards)
        if inputs.plan.vol_scales is not None:
            self._check_vol_scales(inputs.plan.vol_scales)

        sums = np.asarray(inputs.adjustment_weights)[
            : len(ADDITIVE_ADJUSTMENTS) if gradients else 0
        ]
        # Only the paths in the tail beyond the PFE are kept, so memory hardly grows with paths.
        tail_size = (
            int((1 - settings.confidence) * settings.chunks * settings.sampling.chunk_size) + 1
        )
        chunk_means, tail, total = [], [], None
        for means, by_path, gradient in self._each_chunk(exposure_kernel, inputs, sums):
            chunk_means.append(means)
            tail.append(by_path)
            if sum(part.shape[-1] for part in tail) > 3 * tail_size:
                tail = [_largest(tail, tail_size)]
            total = gradient if total is None else jax.tree.map(np.add, total, gradient)
        if not np.isfinite(chunk_means).all():
            raise InputError(
                "the exposure is not a number; check the trades' notionals and the model's vols"
            )
        return ExposureSample(
            holdings=holdings,
            inputs=inputs,
            chunk_means=np.array(chunk_means),
            pfe=_largest(tail, tail_size).min(axis=-1),
            gradients=jax.tree.map(lambda x: x / settings.chunks, total),
        )

    def gross_exposure(self, sample: ExposureSample) -> Floats | None:
        """Return the discounted EE with neither netting nor collateral, `[n_dates, n_sets]`.

        It takes another pass, with the vols and the exercise policy of the `sample`. It is None if
        the settings did not ask for it.
        """
        setup, grid, by_trade = self.setup, self.setup.grid, self.setup.by_trade
        if by_trade is None:
            return None
        netted_plan, steps = sample.inputs.plan, grid.reporting_steps
        holdings = self.spot_rates * sample.holdings
        plan = compiled_plan_like(by_trade, self.state, holdings, netted_plan, steps)
        total = np.asarray(sum(self._each_chunk(gross_kernel, netted_plan, by_trade, plan, steps)))
        date_steps = np.asarray(setup.problem.point_steps)[: len(grid.dates)]
        trade_ee = total[np.searchsorted(steps, date_steps)] / setup.settings.chunks
        return trade_ee[:, : len(setup.sets.trades)] @ setup.sets.membership

    def _each_chunk(self, kernel: Kernel, *arguments: Any) -> Iterator[Any]:
        """Yield the kernel's result for each chunk. Each device takes one chunk at a time."""
        chunks, devices = self.setup.settings.chunks, device_count()
        batches = (np.arange(first, first + devices) for first in range(0, chunks, devices))
        shared = self.setup.problem, *arguments
        for number, batch in enumerate(
            map_batches(kernel, shared, batches, what="the exposure on paths")
        ):
            for k in range(min(devices, chunks - number * devices)):
                yield jax.tree.map(lambda x, k=k: x[k], batch)
                self.on_chunk()

    def _check_hazards(self, hazards: Array) -> None:
        source, names = self.setup.credit.source, self.setup.sets.credit_names
        for k in np.flatnonzero(~(np.asarray(hazards) >= -1e-12).all(axis=1)):
            raise CalibrationError(
                f"{source}: no positive hazard rates give the spreads of {names[k]}"
            )

    def _check_vol_scales(self, scales: Array) -> None:
        setup, timeline = self.setup, self.setup.grid.timeline
        for step, k, currency in np.argwhere(~np.isfinite(np.asarray(scales))):
            date = timeline.today + np.timedelta64(int(timeline.points.day[step]), "D")
            raise CalibrationError(
                f"netting set {setup.sets.names[k]}: no Hull-White vol gives the price of "
                f"its {setup.currencies[currency]} swaption of {date}; check the vols, "
                "or set sigma under [models]"
            )


def _largest(parts: list[Floats], count: int) -> Floats:
    """Return the `count` largest values along the last axis of all the parts, in no order."""
    return np.partition(np.concatenate(parts, axis=-1), -count, axis=-1)[..., -count:]
