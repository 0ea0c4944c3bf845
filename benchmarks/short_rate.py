"""Calibrating short-rate models to 99 swaptions on one curve, and a Bermudan's risk."""

from typing import Any

import jax
import numpy as np
import pandas as pd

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
_PEER_BUMPS = 8


def run() -> list[Result]:
    return [_calibration("hull-white", 5), _calibration("g2pp", 10), _bermudan(), _cap()]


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


def _bermudan() -> Result:
    terms = {
        "expiry": "2027-06-10",
        "start": "2027-06-14",
        "end": "2037-06-14",
        "rate": 0.03,
        "spread": 0.0,
    }
    trade = pd.DataFrame(
        [
            {"id": "B", "type": "bermudan", "index": INDEX, "direction": "pay", "notional": 1e8}
            | terms
        ]
    )
    market = jrates.build_market(workloads.ASOF, QUOTES, vols=VOLS)
    book = jrates.load_trades(trade)

    def risk() -> Any:
        moved = market.with_quotes(market.quotes)
        return jrates.delta(book, moved), jrates.vega(book, moved)

    _, *times = measure(risk, 7)
    theirs = peer.PeerMarket(workloads.ASOF, QUOTES)
    fitted = peer_models.model(theirs, STARTS["hull-white"])
    swaptions = peer_models.helpers(theirs, VOLS)
    option = peer_models.bermudan(theirs, fitted, next(trade.itertuples()), grid=200)

    def bumped(quote: Any) -> float:
        quote.setValue(quote.value() + 1e-6)
        peer_models.calibrate(fitted, swaptions)
        return float(option.NPV())

    agree("Bermudans", jrates.price(book, market)["pv"], bumped(theirs.quotes[-1]), 1e8 * 0.5e-4)
    sample = theirs.quotes[:: len(theirs.quotes) // _PEER_BUMPS][:_PEER_BUMPS]
    _, seconds = once(lambda: list(map(bumped, sample)))
    return Result(
        "a Bermudan's delta and vega †", seconds * len(theirs.quotes) / _PEER_BUMPS, *times, 100
    )


def _cap() -> Result:
    """Dalton (2017) reports 30 s for this, on his own machine."""
    times = 0.5 * np.arange(1, 11)
    periods = models.tenor_structure(times, np.exp(-0.02 * times), 0.024)
    terms = models.g2pp(0.5, 0.01, 0.05, 0.008, -0.7), np.linspace(0.005, 0.06, 12), 1.0
    basis = models.stochastic_basis(0.003, -0.5, 0.5)
    price = jax.jit(models.TenorStructure.caplets)
    _, *taken = measure(lambda: np.asarray(price(periods, *terms, basis)).sum(axis=1))
    return Result("5Y cap at 12 strikes, G2++ with stochastic basis ‡", 30.0, *taken, 3000)
