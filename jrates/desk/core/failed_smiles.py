"""Naming the trades that need a smile which was not found."""

import numpy as np

from jrates.arrays import Bools
from jrates.calibration.surfaces.setup import NO_SMILE
from jrates.desk.core.market import Market, calibrated
from jrates.errors import CalibrationError, InputError, some
from jrates.market.surface import Surface
from jrates.pricing.book import ResolvedBook
from jrates.pricing.parts import valuation_in_stages


def require_smiles(book: ResolvedBook, market: Market) -> None:
    """Do nothing, at no cost, unless a smile of the book's surfaces has failed.

    Raises:
        CalibrationError: naming each trade whose value depends on such a smile, and the smile.
    """
    if not (failed := calibrated(market).failed_smiles(book.surfaces)):
        return
    state = calibrated(market).state(book.surfaces)

    probes = {smile.surface: _without_barrier(state.vols[smile.surface]) for smile in failed}

    def numbers(blocking: dict[str, Bools]) -> Bools:
        """Which of each trade's figures are numbers if only the smiles of these quotes fail."""
        vols = {}
        for name in probes:
            fit = calibrated(market).fit(name)
            quotes = blocking.get(name, np.zeros_like(fit.converged))
            vols[name] = fit.problem.blocking(probes[name], quotes)
        return np.isfinite(valuation_in_stages(book.parts, len(book), state.with_vols(vols)))

    lost = ~np.isfinite(valuation_in_stages(book.parts, len(book), state))
    if not lost.any() or not (lost := lost & numbers({})).any():
        return
    needs = np.array([(lost & ~numbers({s.surface: s.quotes})).any(axis=0) for s in failed])

    def cause(trade: int) -> str:
        places = np.flatnonzero(needs[:, trade]) if needs[:, trade].any() else range(len(failed))
        return f"it needs {some([failed[k].label for k in places])}, for which {NO_SMILE}"

    faults = book.trades.faults()
    faults.add(np.asarray(lost.any(axis=0)), cause)
    raise CalibrationError(str(InputError(*faults.found)))


def _without_barrier(surface: Surface) -> Surface:
    """With a shift so large that no forward is below it, which would be a second cause of NaN."""
    if (nodes := surface.sabr) is None:
        return surface
    return surface.remodelled(surface.model, nodes.smiles._replace(shift=nodes.smiles.shift + 1))
