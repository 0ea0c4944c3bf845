"""The derivatives behind every table of risk."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jrates.arrays import Floats
from jrates.calibration.market import BASIS_POINT
from jrates.dates import Tenor, calendar
from jrates.desk.core.book import BookLike
from jrates.desk.core.market import Market, calibrated
from jrates.desk.core.resolution import groups_of
from jrates.desk.core.valuation import checked_valuation, require_finite
from jrates.errors import InputError
from jrates.market.curve import years_between
from jrates.models.smile.smile import DYNAMICS
from jrates.quotes.vols import VolQuotes
from jrates.risk.chain_rule import par_deltas
from jrates.risk.columns import Columns
from jrates.risk.gradients import Gradients
from jrates.risk.groups import Groups
from jrates.risk.surface_links import by_sabr_parameters, recalibrated, with_dynamics
from jrates.spelling import choice

KEY_TENORS = ("3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")

_ROUNDING = 1e-12
"""Relative to a group's largest bucket, or to its notional, what is smaller is rounding."""
_parse_dynamics = choice("dynamics", DYNAMICS)


class Ladders:
    """A book's derivatives to several families of factors, from one pass, and tables of them.

    The families are `nodes`, `key`, `forward` and `vols`; or `sabr` alone.
    """

    def __init__(
        self,
        book: BookLike,
        market: Market,
        by: str,
        families: Collection[str] = ("nodes", "key", "forward", "vols"),
        tenors: Sequence[str] = KEY_TENORS,
        dynamics: str = "recalibrated",
    ) -> None:
        self.groups, self.market = groups_of(book, market, by), market
        solved, surfaces = calibrated(market), self.groups.book.surfaces
        self.dynamics = _parse_dynamics(dynamics)
        self.vol_rows = solved.setup.vols.rows_of(surfaces if "vols" in families else ())
        self.tenors, times = list[str](), np.empty(0)
        if "key" in families or "forward" in families:
            self.tenors, times = tenor_times(tenors, market)
        if "sabr" in families:
            linked = by_sabr_parameters(solved, surfaces)
        elif self.dynamics == "recalibrated":
            linked = recalibrated(solved, surfaces, vega="vols" in families)
        else:
            linked = with_dynamics(solved, surfaces, self.dynamics)
        self._columns = Columns(linked.state, families, times, linked.families)
        self._gradients = Gradients(linked, self._columns)

    def parts(self) -> Iterator[Ladders]:
        """Yield these ladders for some of the groups at a time, in bounded memory."""
        groups, first = self.groups, 0
        for matrix in self._gradients.in_chunks(groups):
            rows = slice(first, first := first + len(matrix))
            part = self._with(
                replace(groups, label=groups.label[rows], currency=groups.currency[rows]),
                self._by_family(matrix),
            )
            part.value = self.value[rows]
            yield part

    def _by_family(self, matrix: Floats) -> dict[str, Floats]:
        require_finite(matrix, self.groups.book, self.market)
        families = {"vols": slice(0)} | self._columns.of_family
        return {name: matrix[:, columns] for name, columns in families.items()}

    def _with(self, groups: Groups, first: dict[str, Floats]) -> Ladders:
        other = copy.copy(self)
        for name, attribute in vars(Ladders).items():
            if isinstance(attribute, cached_property):
                vars(other).pop(name, None)
        other.groups, other.first = groups, first
        return other

    @cached_property
    def first(self) -> dict[str, Floats]:
        chunks = list(self._gradients.in_chunks(self.groups))
        return self._by_family(chunks[0] if len(chunks) == 1 else np.concatenate(chunks))

    @cached_property
    def quote_deltas(self) -> Floats:
        return par_deltas(self.first["nodes"], calibrated(self.market))

    @property
    def parallel(self) -> Floats:
        """Each group's DV01."""
        return (self.quote_deltas * calibrated(self.market).setup.curves.quotes.outright).sum(
            axis=1
        )

    @property
    def vol_quotes(self) -> VolQuotes:
        """Those that the book may depend on."""
        return calibrated(self.market).setup.vols.quotes[self.vol_rows]

    @cached_property
    def vegas(self) -> Floats:
        return self.first["vols"] * self.vol_quotes.unit

    @cached_property
    def value(self) -> Floats:
        return group_values(self.groups, self.market)

    def by_currency(self) -> Ladders:
        """These first derivatives, summed over the groups of each currency."""
        codes, currencies = pd.factorize(self.groups.currency)
        members = (codes == np.arange(len(currencies))[:, None]).astype(float)
        labels = np.full(len(currencies), "total", object)
        # In blocks that are too small for BLAS to spread over threads, which a busy machine stalls.
        blocks = [slice(k, k + 512) for k in range(0, max(len(codes), 1), 512)]
        first = {
            name: np.sum([members[:, rows] @ matrix[rows] for rows in blocks], axis=0)
            for name, matrix in self.first.items()
        }
        return self._with(
            Groups(self.groups.book, labels, currencies, codes[self.groups.of_trade]), first
        )

    def delta(self) -> pd.DataFrame:
        setup = calibrated(self.market).setup.curves
        labels = {"quote_id": setup.quotes.trades.id, "delta": None, "curve": setup.curve}
        return self.table(self.quote_deltas, labels, "delta")

    def zero_delta(self) -> pd.DataFrame:
        parameters = calibrated(self.market).setup.curves.parameters
        nodes = ~np.isnat(parameters.date)
        labels = {"curve": parameters.curve[nodes], "date": parameters.date[nodes]}
        return self.table(self._per_bp("nodes")[:, nodes], labels, "delta")

    def key_rates(self) -> pd.DataFrame:
        return self.table(self._per_bp("key"), self._by_curve("tenor", self.tenors), "bpv")

    def durations(self) -> pd.DataFrame:
        durations = -self._per_bp("key") / (self.value[:, None] * BASIS_POINT)
        return self.table(durations, self._by_curve("tenor", self.tenors), "duration")

    def forward_buckets(self) -> pd.DataFrame:
        tenors = self.tenors
        names = [f"{a}-{b}" for a, b in zip(["0", *tenors], tenors, strict=False)]
        labels = self._by_curve("bucket", [*names, f"{tenors[-1]}+"])
        return self.table(self._per_bp("forward"), labels, "bpv")

    def dv01(self) -> pd.DataFrame:
        zeros = (
            self._per_bp("nodes") * calibrated(self.market).setup.curves.parameters.parallel
        ).sum(axis=1)
        return self.groups.frame().assign(dv01=self.parallel, zero_dv01=zeros)

    def vega(self) -> pd.DataFrame:
        labels = {"quote_id": None, "vega": None} | self.vol_quotes.labels()
        return self.table(self.vegas, labels, "vega")

    def _per_bp(self, family: str) -> Floats:
        return self.first[family] * BASIS_POINT

    def _by_curve(self, column: str, names: Sequence[str]) -> dict[str, Any]:
        curves = sorted(self.market.curves)
        return {"curve": np.repeat(curves, len(names)), column: np.tile(names, len(curves))}

    def table(self, matrix: Floats, labels: Mapping[str, Any], name: str) -> pd.DataFrame:
        return long_table(self.groups, matrix, labels, name)


def long_table(
    groups: Groups, matrix: Floats, labels: Mapping[str, Any], name: str
) -> pd.DataFrame:
    """A row for each group and bucket that is not zero. The column `name` comes last, unless
    `labels` holds its place with None."""
    size = np.abs(matrix)
    group, bucket = np.nonzero(size > _ROUNDING * size.max(axis=1, keepdims=True, initial=0))
    columns = groups.columns(group)
    for column, values in labels.items():
        columns[column] = None if values is None else pd.Index(values).array.take(bucket)
    return pd.DataFrame(columns | {name: matrix[group, bucket]}, copy=False)


def group_values(groups: Groups, market: Market) -> Floats:
    """Each group's value; infinite if it is nothing, so that dividing by it gives zero."""
    pv = groups.total(checked_valuation(groups.book, market)[0])
    gross = groups.total(np.abs(groups.book.trades.notional))
    return np.where(np.abs(pv) > 100 * _ROUNDING * gross, pv, np.inf)


def tenor_times(tenors: Sequence[str] | str, market: Market) -> tuple[list[str], Floats]:
    """The tenors in ascending order, and the curve time of `asof` plus each, unadjusted."""
    texts = tenors.split(",") if isinstance(tenors, str) else tenors
    parsed = [Tenor.parse(str(text)) for text in texts]
    dates = [calendar("None").advance(market.asof, tenor, "unadjusted") for tenor in parsed]
    times = years_between(market.asof, np.array(dates, "datetime64[D]"))
    order = np.argsort(times)
    if not len(times) or np.any(np.diff(times[order], prepend=0) <= 0):
        raise InputError(f"tenors must be positive and all different, not {list(texts)}")
    return [str(parsed[i]) for i in order], times[order]
