"""Calibrating short-rate models to 99 swaptions on one curve, and Bermudans' risk."""

from typing import Any

import jax
import numpy as np

import jrates
from benchmarks import peer, peer_models, workloads
from benchmarks.options import EXPIRIES, TENORS
from benchmarks.timing import Result, agree, measure, once
from jrates import models

INDEX = workloads.EUR[2]
QUOTES = workloads.eur_quotes().query("curve == @INDEX")
VOLS = workloads.swaption_vols(INDEX, EXPIRIES, TENORS)
STARTS = {
    "hull-white": {"a": 0.05, "sigma": 0.01},
    "g2pp": {"a": 0.5, "sigma": 0.01, "b": 0.05, "eta": 0.01, "rho": -0.6},
}
_PEER_TRADES, _REVERSION = 8, 0.03


def run() -> list[Result]:
    return [_calibration("hull-white", 5), _calibration("g2pp", 10), _bermudans(), _cap()]


def _calibration(model: str, target: float) -> Result:
    market = jrates.build_market(
        workloads.ASOF,
        QUOTES,
        vols=VOLS,
        settings={"models": {"start": STARTS[model]} if model == "g2pp" else {}},
    )
    fit, *times = measure(lambda: jrates.calibrate_model(market, model), 7)
    theirs = peer.PeerMarket(workloads.ASOF, QUOTES)
    fitted = peer_models.model(theirs, STARTS[model])
    swaptions = peer_models.helpers(theirs, VOLS)
    rms, seconds = once(lambda: peer_models.calibrate(fitted, swaptions))
    print(f"{model}: rms {fit.rms * 1e4:.4f} bp, and QuantLib's {rms * 1e4:.4f} bp")
    # QuantLib's G2 engine starts each swap at its expiry, not two days on. It gains a tenth of a
    # basis point by that, at a mean reversion of 67 that forgets within the two days.
    agree(f"The {model} fits", max(fit.rms, rms), rms, 0.2e-4 if model == "g2pp" else 0.05e-4)
    return Result(f"{model} to 99 swaptions", seconds, *times, target)


def _bermudans() -> Result:
    """The peer's time is scaled from one bump of each of a few trades."""
    table, settings = workloads.bermudan_book(200), {"models": {"a": _REVERSION}}
    market = jrates.build_market(workloads.ASOF, QUOTES, vols=VOLS, settings=settings)
    book = jrates.load_trades(table)

    def risk() -> Any:
        moved = market.with_quotes(market.quotes)
        return jrates.delta(book, moved, "trade"), jrates.vega(book, moved, "trade")

    _, *times = measure(risk, 3)
    theirs = peer.PeerMarket(workloads.ASOF, QUOTES)
    theirs.add_swaption_vols(VOLS)
    sample = table[:_PEER_TRADES]
    options = [
        peer_models.CalibratedBermudan(theirs, row, _REVERSION) for row in sample.itertuples()
    ]
    values = peer.values(options)
    agree("Bermudans", jrates.price(book, market)["pv"][:_PEER_TRADES], values, 0.003 * values)
    theirs.quotes[10].setValue(theirs.quotes[10].value() + 1e-6)
    _, seconds = once(lambda: peer.values(options))
    # A careful user bumps every rate quote, but only the vol quotes that a trade depends on.
    bumps = len(QUOTES) * len(table) + len(risk()[1])
    work = "delta and vega of 200 Bermudans, each calibrated †"
    return Result(work, seconds * bumps / _PEER_TRADES, *times, 100)


def _cap() -> Result:
    """Dalton (2017) reports 30 s for this, on his own machine."""
    times = 0.5 * np.arange(1, 11)
    periods = models.tenor_structure(times, np.exp(-0.02 * times), 0.024)
    terms = models.g2pp(0.5, 0.01, 0.05, 0.008, -0.7), np.linspace(0.005, 0.06, 12), 1.0
    basis = models.stochastic_basis(0.003, -0.5, 0.5)
    price = jax.jit(models.TenorStructure.caplets)
    _, *taken = measure(lambda: np.asarray(price(periods, *terms, basis)).sum(axis=1))
    return Result("5Y cap at 12 strikes, G2++ with stochastic basis ‡", 30.0, *taken, 3000)
