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
    """Check that no trade needs a smile that has failed. It costs nothing unless one has.

    The book is valued with each failed smile blocked in turn, to see which trades turn NaN.

    Raises:
        CalibrationError: naming each trade whose value depends on such a smile, and the smile.
    """
    calibration = calibrated(market)
    if not (failed := calibration.failed_smiles(book.surfaces)):
        return
    state = calibration.state(book.surfaces)
    probes = {smile.surface: _without_barrier(state.vols[smile.surface]) for smile in failed}

    def finite_with(blocked: dict[str, Bools]) -> Bools:
        """Return which figures, `[3, n_trades]`, are finite if only these quotes' smiles fail."""
        vols = {}
        for name, probe in probes.items():
            fit = calibration.fit(name)
            quotes = blocked.get(name, np.zeros_like(fit.converged))
            vols[name] = fit.problem.blocking(probe, quotes)
        return np.isfinite(valuation_in_stages(book.parts, len(book), state.with_vols(vols)))

    lost = ~np.isfinite(valuation_in_stages(book.parts, len(book), state))
    if lost.any():
        lost &= finite_with({})  # What is NaN with no smile blocked has another cause.
    if not lost.any():
        return
    needs = np.array(  # [n_failed, n_trades]
        [(lost & ~finite_with({smile.surface: smile.quotes})).any(axis=0) for smile in failed]
    )

    def cause(trade: int) -> str:
        smiles = np.flatnonzero(needs[:, trade]) if needs[:, trade].any() else range(len(failed))
        return f"it needs {some([failed[k].label for k in smiles])}, for which {NO_SMILE}"

    faults = book.trades.faults()
    faults.add(np.asarray(lost.any(axis=0)), cause)
    raise CalibrationError(str(InputError(*faults.found)))


def _without_barrier(surface: Surface) -> Surface:
    """Return the surface shifted so far that no forward is below its barrier, and so NaN."""
    if (nodes := surface.sabr) is None:
        return surface
    return surface.remodelled(surface.model, nodes.smiles._replace(shift=nodes.smiles.shift + 1))
