"""What a market's vols look like, as tables."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd

from jrates.arrays import Bools, Floats
from jrates.calibration.smiles.vol_quotes import SurfaceProblem
from jrates.desk.core.failed_smiles import require_smiles
from jrates.desk.core.market import Market, calibrated
from jrates.desk.core.resolution import resolve
from jrates.desk.core.valuation import cash_flows
from jrates.errors import InputError, some, warn
from jrates.market.state import MarketState
from jrates.market.surface import Options, Surface
from jrates.models.smile.sabr import Sabr
from jrates.numerics.programs.precision import as_float64
from jrates.risk.arbitrage import deviations, local_vols, sections, usual_strikes

_NODE = ["surface", "expiry", "tenor"]
_ROUNDING = 1e-9


def vol_fit(market: Market) -> pd.DataFrame:
    """`quote_id, market, model, error, status, surface, expiry, tenor, strike` for each vol quote.

    `status` is `fitted`, `on bound` if a parameter of its smile is, `left out`, or `failed` if its
    smile, or one that it borrows from, was not found.
    """
    vols = calibrated(market).setup.vols
    model = np.zeros(len(vols.quotes))
    status = np.full(len(vols.quotes), "", object)
    for name, rows in vols.rows.items():
        fit = calibrated(market).fit(name)
        model[rows] = fit.model
        cases = _blocked(market, name)[vols.surfaces[name].node_of_quote], ~fit.used, fit.on_bound
        status[rows] = np.select(cases, ["failed", "left out", "on bound"], "fitted")
    labels = vols.quotes.labels()
    errors = {
        "market": calibrated(market).vol_quotes,
        "model": model,
        "error": model - calibrated(market).vol_quotes,
    }
    return pd.DataFrame({"quote_id": labels.pop("quote_id"), **errors, "status": status, **labels})


def sabr_parameters(market: Market) -> pd.DataFrame:
    """A row for each node of each SABR surface.

    Returns:
        `surface, expiry, tenor, forward, atm_vol, alpha, beta, rho, nu, shift, quotes, rms,
        status`. A node with fewer than two `quotes` has the status `borrowed`. One whose smile was
        not found, or rests on such a one, is `failed`, and has no numbers.
    """
    frames = []
    for name, setup in calibrated(market).setup.vols.surfaces.items():
        fit, node, size = calibrated(market).fit(name), setup.node_of_quote, len(setup.nodes)
        if (found := jax.device_get(_parameters(fit.surface))) is None:
            continue
        errors = np.where(
            fit.used,
            fit.model - calibrated(market).vol_quotes[calibrated(market).setup.vols.rows[name]],
            0,
        )
        quotes = np.bincount(node[fit.used], minlength=size)
        bound = np.bincount(node, fit.on_bound, size) > 0
        columns = {"forward": found[0], "atm_vol": found[1], **found[2]._asdict(), "quotes": quotes}
        columns["rms"] = np.sqrt(np.bincount(node, errors**2, size) / np.maximum(quotes, 1))
        columns["status"] = np.select([quotes < 2, bound], ["borrowed", "on bound"], "converged")
        frame, failed = _node_labels(market, name).assign(**columns), _blocked(market, name)
        frame.loc[failed, ["forward", "atm_vol", "alpha", "rho", "nu", "rms"]] = np.nan
        frame.loc[failed, "status"] = "failed"
        frames.append(frame)
    if not frames:
        raise InputError(
            "the market has no SABR smiles. They need swaption quotes away from the money, or cap "
            'quotes with stripping = "sabr"'
        )
    return pd.concat(frames, ignore_index=True)


def smile(
    market: Market, index: str, expiry: Any, tenor: str | None = None, strikes: Any = None
) -> pd.DataFrame:
    """One smile of the market, at any expiry: `strike, forward, vol, call, density`.

    Args:
        market: with vols for the index.
        index: the floating index.
        expiry: a tenor or a date. For a caplet, the start of its period.
        tenor: of the swap; leave it out for a caplet.
        strikes: by default, three standard deviations either side of the forward.

    Vols are normal unless all the surface's quotes are lognormal. Calls are undiscounted.
    """
    surface, options = _option(market, index, expiry, tenor)
    grid = usual_strikes(surface, options) if strikes is None else as_float64(strikes, "strikes")
    found = jax.device_get(sections(surface, options, grid.reshape(1, -1)))
    table = pd.DataFrame({name: row[0] for name, row in found._asdict().items()})
    table.insert(1, "forward", float(options.forward[0]))
    return table[table["vol"] != 0].reset_index(drop=True) if strikes is None else table


def local_vol(
    market: Market, index: str, expiry: Any, tenor: str | None = None, strikes: Any = None
) -> pd.DataFrame:
    """`strike, local_vol`: the normal local vol that a surface implies. See `smile`.

    It treats the options of one tenor as if they were on one rate, with this expiry's forward.
    Strikes at which the surface has an arbitrage have none; a warning names them.
    """
    surface, options = _option(market, index, expiry, tenor)
    grid = usual_strikes(surface, options) if strikes is None else as_float64(strikes, "strikes")
    grid = grid.reshape(-1)
    table = pd.DataFrame({"strike": grid, "local_vol": local_vols(surface, options, grid)})
    if len(bad := table["strike"][table["local_vol"].isna()]):
        warn(f"the surface has no local vol at {some([f'{strike:.2%}' for strike in bad])}")
    return table.dropna().reset_index(drop=True)


def _option(market: Market, index: str, expiry: Any, tenor: str | None) -> tuple[Surface, Options]:
    trade = {"type": "swaption", "direction": "pay", "expiry": expiry, "end": tenor}
    if tenor is None:
        conventions = calibrated(market).reference.catalogue.index(index).conventions
        end = str(conventions.cap_frequency or conventions.float_frequency)
        trade = {"type": "cap", "start": expiry, "end": end}
    book = resolve(pd.DataFrame([_unit(index, "smile", 0.0) | trade]), market)
    require_smiles(book, market)
    state = calibrated(market).state(book.surfaces)
    options = _first_option(book.assembly.pricers[-1], state)
    if not options.time[0] > 0:
        raise InputError(f"expiry {expiry} is not after the market's date, {market.asof}")
    return state.surface(book.surfaces[-1]), options


def caplet_vols(market: Market, index: str, strikes: Sequence[float] | None = None) -> pd.DataFrame:
    """The stripped vols of the longest quoted cap: `fixing_date, forward, strike, vol`.

    The strikes are by default those of its quotes.
    """
    name = calibrated(market).reference.surface(
        "cap", calibrated(market).reference.catalogue.index(index)
    )
    setup, fit = calibrated(market).setup.vols.surfaces[name], calibrated(market).fit(name)
    start, end = setup.nodes[-1]
    chosen = np.unique(fit.strike[setup.node_of_quote == len(setup.nodes) - 1])
    caps = [
        _unit(index, f"cap {k}", strike) | {"type": "cap", "start": start, "end": end}
        for k, strike in enumerate(chosen if strikes is None else strikes)
    ]
    flows = cash_flows(pd.DataFrame(caps), market)
    flows = flows.rename(columns={"index_rate": "forward", "rate": "strike"})
    return flows[["fixing_date", "forward", "strike", "vol"]]


def arbitrage(market: Market) -> pd.DataFrame:
    """Static arbitrage at the nodes of each surface, within three deviations of the forward.

    Returns:
        `surface, expiry, tenor, kind, low_strike, high_strike, worst`, with no row if all is well.
        A `call_spread` costs less than nothing or more than it can pay, and a `butterfly` less than
        nothing; `worst` is by how much, as a probability. A `calendar` is a quoted cap worth less
        than the one before (`worst` is its fitted quote less the market's), or a swaption with
        less ATM deviation than the one that expires before (`worst` is the drop).
    """
    rows: list[tuple[Any, ...]] = []
    for name, setup in calibrated(market).setup.vols.surfaces.items():
        fit = calibrated(market).fit(name)
        options = _nodes(fit.problem, calibrated(market).state(()))
        found = sections(fit.surface, options, usual_strikes(fit.surface, options))
        strike, vol, call, _ = jax.device_get(found)
        spreads = -np.diff(call) / np.diff(strike)
        faults = {"call_spread": np.maximum(-spreads, spreads - 1), "butterfly": np.diff(spreads)}
        for kind, excess in faults.items():
            bad = ~(excess <= _ROUNDING) & (vol[:, : excess.shape[1]] != 0)  # above the shift
            for k in np.flatnonzero(bad.any(axis=1) & ~_blocked(market, name)):
                where = strike[k, 1 : bad.shape[1] + 1][bad[k]]
                worst = np.nan_to_num(excess[k], nan=1.0).max()
                rows.append((name, *setup.nodes[k], kind, where[0], where[-1], worst))
        rows += [
            (name, *setup.nodes[k], "calendar", strike, strike, worst)
            for k, strike, worst in _calendar_faults(market, name, options)
        ]
    return pd.DataFrame(rows, columns=[*_NODE, "kind", "low_strike", "high_strike", "worst"])


def _calendar_faults(market: Market, name: str, options: Options) -> list[tuple[Any, ...]]:
    setup, fit = calibrated(market).setup.vols.surfaces[name], calibrated(market).fit(name)
    if setup.instrument == "cap":
        excess = fit.model - calibrated(market).vol_quotes[calibrated(market).setup.vols.rows[name]]
        bad = ~fit.used & (excess > 0)
        return list(zip(setup.node_of_quote[bad], fit.strike[bad], excess[bad], strict=True))
    tenors = len(np.unique(options.length))
    deviation: Floats = np.asarray(deviations(fit.surface, options))
    drop = deviation[:-tenors] - deviation[tenors:]
    forward = np.asarray(options.forward)
    return [(k + tenors, forward[k + tenors], drop[k]) for k in np.flatnonzero(drop > 0)]


def _blocked(market: Market, name: str) -> Bools:
    """For each node: whether it needs a smile that was not found."""
    nodes = calibrated(market).setup.vols.surfaces[name].nodes
    return np.broadcast_to(calibrated(market).fit(name).blocked, len(nodes))


def _node_labels(market: Market, name: str) -> pd.DataFrame:
    nodes = calibrated(market).setup.vols.surfaces[name].nodes
    return pd.DataFrame([(name, *node) for node in nodes], columns=_NODE)


def _unit(index: str, name: str, strike: float) -> dict[str, Any]:
    return {"id": name, "index": index, "notional": 1.0, "rate": f"{100 * strike:.17g}%"}


@jax.jit
def _parameters(surface: Surface) -> tuple[Any, Any, Sabr] | None:
    if (nodes := surface.sabr) is None:
        return None
    return nodes.forwards, nodes.smiles.atm, surface.model.sabr(*nodes)


@jax.jit
def _nodes(problem: SurfaceProblem, curves: MarketState) -> Options:
    return problem.nodes(curves)


@jax.jit
def _first_option(pricer: Any, state: MarketState) -> Options:
    return jax.tree.map(lambda x: x[:1], pricer.options(state)[0])
