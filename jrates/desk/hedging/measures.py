"""The risk that a hedge minimises, as a vector whose length is its size."""

import numpy as np
import pandas as pd

from jrates.arrays import Floats
from jrates.calibration.market import BASIS_POINT
from jrates.desk.core.market import Market, calibrated
from jrates.desk.greeks.ladders import Ladders
from jrates.desk.pnl.components import eigenvectors
from jrates.desk.pnl.history import quote_moves
from jrates.errors import InputError
from jrates.io.tables.table import Source
from jrates.spelling import choice

_FAMILIES = {"key_rates": "key", "forward_buckets": "forward"}
_STATISTICAL = ("variance", "components")
_parse_measure = choice("risk", ("quotes", *_FAMILIES, *_STATISTICAL), {"pca": "components"})


class Measure:
    """The arguments are those of `hedge`."""

    def __init__(
        self,
        market: Market,
        on: str,
        vega: bool,
        history: Source | None,
        unit: str | None,
        components: int,
    ) -> None:
        setup, on = calibrated(market).setup, _parse_measure(on)
        on = "variance" if on == "quotes" and history is not None else on
        if (on in _STATISTICAL) != (history is not None):
            raise InputError(
                "a history goes with a hedge on variance or components, and they need it"
            )
        if components < 1:
            raise InputError(f"the number of components must be at least one, not {components}")
        self._overlay = _FAMILIES.get(on)
        self.families = ["nodes", "vols", *filter(None, [self._overlay])]

        rates = setup.is_rate
        if history is not None:
            counted = rates | vega
            moves = (
                quote_moves(history, market, 1, unit, counted).to_numpy() / setup.units * counted
            )
            centred = moves - moves.mean(axis=0)
            variances, vectors = eigenvectors(centred.T @ centred / max(len(moves) - 1, 1))
            self._weights = (vectors * np.sqrt(variances))[
                :, : components if on == "components" else None
            ]
            return
        labels = setup.vols.quotes.labels()
        smile = pd.factorize(labels["surface"] + labels["expiry"] + "x" + labels["tenor"])[0]
        bucket = np.append(np.arange(setup.rate_count), setup.rate_count + smile)
        counted = np.where(rates, self._overlay is None, vega)
        self._weights = (bucket[:, None] == np.unique(bucket[counted])) * 1.0

    def of(self, ladders: Ladders) -> Floats:
        """A row for each group."""
        overlay = [ladders.first[self._overlay] * BASIS_POINT] if self._overlay else []
        return np.concatenate([*overlay, quote_risk(ladders) @ self._weights], axis=1)

    def of_quotes(self, risk: Floats) -> Floats:
        if self._overlay:
            raise InputError("a table of risk to quotes cannot be hedged on key rates or buckets")
        return risk @ self._weights


def quote_risk(ladders: Ladders) -> Floats:
    """Each group's delta or vega to every quote of the market."""
    vegas = np.zeros((len(ladders.groups), len(calibrated(ladders.market).vol_quotes)))
    vegas[:, ladders.vol_rows] = ladders.vegas
    return np.concatenate([ladders.quote_deltas, vegas], axis=1)
