"""Running the netting sets of one currency, and making tables of what the paths give."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from jrates.arrays import Bools, Floats, Ints
from jrates.calibration.market import BASIS_POINT
from jrates.desk.core.market import Market, calibrated
from jrates.desk.xva.netting_sets import Simulated
from jrates.errors import CalibrationError, InputError
from jrates.exposure import simulation
from jrates.exposure.adjustments import ADJUSTMENTS
from jrates.exposure.simulation import Inputs
from jrates.io.inputs.credit import SELF, Credit
from jrates.market.state import MarketState
from jrates.numerics.programs.batches import Kernel
from jrates.numerics.programs.padding import pad
from jrates.pricing.book import ResolvedBook
from jrates.risk.chain_rule import par_deltas
from jrates.risk.factors import Nodes
from jrates.risk.vol_factors import QuotedVols

_SEPARATE = ADJUSTMENTS[:4]
_REST = "(collateral terms)"


class _Sample(NamedTuple):
    inputs: Inputs
    means: Floats
    """By chunk, side (EE, NEE), look and set."""
    pfe: Floats
    gradients: Any

    @property
    def adjustments(self) -> Floats:
        """By chunk, adjustment and set."""
        return np.einsum("astn,kstn->kan", np.asarray(self.inputs.weights), self.means)


@dataclass(frozen=True, eq=False)
class Run:
    simulated: Simulated
    market: Market
    credit: Credit
    sets: pd.DataFrame
    group: Ints
    """The set of each trade."""
    chunks: int
    tick: Callable[[], None]

    def tables(
        self,
        book: ResolvedBook,
        chosen: Ints,
        pv: Floats,
        confidence: float,
        sensitivities: bool,
        old: Bools | None,
    ) -> tuple[pd.DataFrame | None, ...]:
        """Those of `Xva`. The trades are `chosen` from the book, and `old` marks those not new."""
        everything = self._holdings(np.ones(len(chosen)))
        sample = self._sample(everything, confidence, sensitivities)
        rates = np.asarray(simulation.conversions(self.simulated.netting, self._state))
        exposure = self._exposure(sample, rates * everything)
        adjustments = self._adjustments(sample, pv * rates[: len(pv)])
        shares = risk = incremental = None
        if sensitivities:
            shares, risk = self._sensitivities(sample, everything, book.trades.id[chosen])
        if old is not None:
            change = (
                sample.adjustments
                - self._sample(self._holdings(old.astype(float)), confidence, False).adjustments
            )
            touched = np.unique(self.group[~old])
            incremental = self._by_set(change)[
                ["netting_set", "currency", *ADJUSTMENTS, "cva_error"]
            ].iloc[touched]
        return exposure, adjustments, shares, risk, incremental

    @cached_property
    def _state(self) -> MarketState:
        return calibrated(self.market).state(self.simulated.surfaces)

    def _holdings(self, amounts: Floats) -> Floats:
        return pad(amounts, len(self.simulated.netting.conversion))

    def _each_chunk(self, kernel: Kernel, *shared: Any) -> Iterator[Any]:
        for result in simulation.each_chunk(kernel, (self.simulated.netting, *shared), self.chunks):
            yield result
            self.tick()

    def _sample(self, holdings: Floats, confidence: float, differentiated: bool) -> _Sample:
        """Of each path's exposure, only the largest are kept: enough for the quantile."""
        netting = self.simulated.netting
        inputs, hazards = simulation.inputs_of(netting, self._state, holdings, self.credit.spread)
        names = [*dict.fromkeys(self.sets["counterparty"]), SELF]
        for k in np.flatnonzero(~(np.asarray(hazards) >= -1e-12).all(axis=1)):
            raise CalibrationError(
                f"{self.credit.source}: no positive hazard rates give the spreads of {names[k]}"
            )
        self._check_vols(inputs.plan.scales)
        sums = np.asarray(inputs.weights)[: len(_SEPARATE) * differentiated]
        kept = int((1 - confidence) * self.chunks * netting.sampling.paths) + 1
        means, largest, total = [], [], None
        for mean, paths, gradients in self._each_chunk(simulation.exposure_kernel, inputs, sums):
            means.append(mean)
            largest.append(paths)
            if sum(part.shape[-1] for part in largest) > 3 * kept:
                largest = [_largest(largest, kept)]
            total = gradients if total is None else jax.tree.map(np.add, total, gradients)
        if not np.isfinite(means).all():
            raise InputError(
                "the exposure is not a number; check the trades' notionals and the model's vols"
            )
        average = jax.tree.map(lambda x: x / self.chunks, total)
        return _Sample(inputs, np.array(means), _largest(largest, kept).min(axis=-1), average)

    def _check_vols(self, scales: Any) -> None:
        if scales is None:
            return
        timeline = self.simulated.agenda.timeline
        for step, k, currency in np.argwhere(~np.isfinite(np.asarray(scales))):
            date = timeline.today + np.timedelta64(int(timeline.looks.day[step]), "D")
            raise CalibrationError(
                f"netting set {self.sets['netting_set'][k]}: no Hull-White vol gives the price of "
                f"its {self.simulated.currencies[currency]} swaption of {date}; check the vols, "
                "or set sigma under [models]"
            )

    def _exposure(self, sample: _Sample, holdings: Floats) -> pd.DataFrame:
        agenda, count = self.simulated.agenda, len(self.sets)
        dates = agenda.dates
        reported = np.asarray(self.simulated.netting.looks)[: len(dates)]
        means = sample.means[:, :, : len(dates)]
        (ee, nee), errors = means.mean(axis=0), _standard_error(means)
        discounts = np.asarray(sample.inputs.discounts)[reported, None]
        columns = {"discounted_ee": ee, "discounted_nee": nee, "pfe": sample.pfe[: len(dates)]}
        columns |= {
            "ee": ee / discounts,
            "nee": nee / discounts,
            "ee_error": errors[0],
            "nee_error": errors[1],
        }
        if (portfolio := self.simulated.by_trade) is not None:
            whole, steps = sample.inputs.plan, agenda.needed
            plan = simulation.plan_following(portfolio, self._state, holdings, whole, steps)
            parts = self._each_chunk(simulation.gross_kernel, whole, portfolio, plan, steps)
            each = np.asarray(sum(parts))[np.searchsorted(steps, reported)] / self.chunks
            columns["gross_discounted_ee"] = each[:, : len(self.group)] @ np.eye(count)[self.group]
        labels = {
            "netting_set": self.sets["netting_set"].repeat(len(dates)).to_numpy(),
            "date": np.tile(dates, count),
        }
        return pd.DataFrame(labels | {name: x[:, :count].T.ravel() for name, x in columns.items()})

    def _by_set(self, adjustments: Floats) -> pd.DataFrame:
        own = adjustments[..., : len(self.sets)]
        errors = (f"{name}_error" for name in ADJUSTMENTS)
        columns = dict(zip(ADJUSTMENTS, own.mean(axis=0) + 0.0, strict=True)) | dict(
            zip(errors, _standard_error(own), strict=True)
        )
        return (
            self.sets[["netting_set"]].assign(**columns).join(self.sets.drop(columns="netting_set"))
        )

    def _adjustments(self, sample: _Sample, pv: Floats) -> pd.DataFrame:
        """EPE is the mean of EE over the time until a set's last exposure."""
        agenda, count = self.simulated.agenda, len(self.sets)
        discounts = np.asarray(sample.inputs.discounts)[np.asarray(self.simulated.netting.looks)]
        ee, nee = sample.means.mean(axis=0)[..., :count] / discounts[:, None]
        alive = np.maximum.accumulate((ee > nee)[agenda.middles][::-1])[::-1]
        days = alive * np.diff(agenda.edges)[:, None]
        return self._by_set(sample.adjustments).assign(
            pv=np.bincount(self.group, pv),
            current_exposure=ee[0],
            epe=(days * ee[agenda.middles]).sum(axis=0) / np.maximum(days.sum(axis=0), 1),
            peak_pfe=sample.pfe[:, :count].max(axis=0),
        )

    def _sensitivities(
        self, sample: _Sample, holdings: Floats, ids: Any
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        market, surfaces = self.market, self.simulated.surfaces
        setup, rows = calibrated(market).setup, calibrated(market).setup.vols.rows_of(surfaces)
        factors = (
            Nodes(),
            QuotedVols(
                calibrated(market).problem(surfaces).vols,
                *jax.device_put((calibrated(market).vol_quotes, rows)),
            ),
        )
        direct = np.einsum(
            "ga,stn->gastn", np.eye(len(_SEPARATE), len(ADJUSTMENTS)), sample.means.mean(axis=0)
        )
        point, gradients = (holdings, self.credit.spread), (sample.gradients, direct)
        moves, by_trade, by_spread = jax.device_get(
            simulation.pulled_back(self.simulated.netting, self._state, factors, point, gradients)
        )
        if not np.isfinite(moves).all():
            raise InputError(
                "the adjustments' risk is not a number; check the trades and the model"
            )
        nodes, vols = np.split(moves, [moves.shape[1] - len(rows)], axis=1)
        blocks = {
            "rate": (
                setup.curves.quotes.trades.id,
                par_deltas(nodes, calibrated(market)),
            ),
            "vol": (setup.vols.quotes.trades.id[rows], vols * setup.vols.quotes.unit[rows]),
            "credit": (self.credit.id, by_spread * BASIS_POINT),
        }
        risk = pd.concat(
            pd.DataFrame(
                {
                    "quote_id": names,
                    "kind": kind,
                    **dict(zip(_SEPARATE, x, strict=True)),
                    "total": x.sum(axis=0),
                }
            )
            for kind, (names, x) in blocks.items()
        )
        size = risk[list(_SEPARATE)].abs().max(axis=1)
        risk.insert(0, "currency", self.sets["currency"][0])
        return self._shares(sample, by_trade[:, : len(ids)], ids), risk[size > 1e-12 * size.max()]

    def _shares(self, sample: _Sample, by_trade: Floats, ids: Any) -> pd.DataFrame:
        """Thresholds do not grow with the trades, and so leave a part that belongs to none."""
        names = self.sets["netting_set"].to_numpy()
        whole = sample.adjustments.mean(axis=0)
        whole = whole[: len(_SEPARATE), : len(names)]
        rest = whole - by_trade @ np.eye(len(names))[self.group]
        left = np.flatnonzero((abs(rest) > 1e-9 * abs(whole).max(axis=0) + 1e-6).any(axis=0))
        labels = {
            "netting_set": names[np.append(self.group, left)],
            "trade_id": [*ids, *[_REST] * len(left)],
        }
        return pd.DataFrame(
            labels | dict(zip(_SEPARATE, np.hstack([by_trade, rest[:, left]]), strict=True))
        )


def _largest(parts: list[Floats], count: int) -> Floats:
    return np.partition(np.concatenate(parts, axis=-1), -count, axis=-1)[..., -count:]


def _standard_error(per_chunk: Floats) -> Floats:
    return per_chunk.std(axis=0, ddof=1) / np.sqrt(len(per_chunk))
