"""Whole runs of `jrates risk` and `jrates xva` beside the Open Source Risk Engine."""

from pathlib import Path

import pandas as pd

from benchmarks import files, peer_ore, workloads
from benchmarks.peer_ore import Ore
from benchmarks.timing import Comparison, Report, Setup, agree, first_and_again, seconds

_ESTR, _, _EURIBOR = workloads.EUR
_YEARS = [f"{n}Y" for n in (*range(1, 11), 12, 15, 20, 25, 30, 40)]
_QUOTES = workloads.quote_table(
    {
        _ESTR: [("ois", "", tenor) for tenor in ("1M", "3M", "6M", "9M", *_YEARS)],
        _EURIBOR: [("deposit", "", "6M"), *(("irs", "", tenor) for tenor in _YEARS)],
    }
)


def par_risk(setup: Setup) -> Report:
    """Return the times of every trade's par deltas, for two sizes of book."""
    rows = []
    for size, target in setup.size({1_000: 1.7, 10_000: 12}, smoke={20: 1.7}).items():
        trades = _forward_swaps(size)
        folder = files.write_inputs(setup.folder / str(size), quotes=_QUOTES, trades=trades)
        command = files.command("risk", folder, "--by", "trade")
        first, again = first_and_again(*command, repeats=setup.repeats(3), cache=folder / "cache")
        ore = Ore(setup.ore, folder / "ore", _QUOTES, trades)
        peer = ore.par_risk(repeats=setup.repeats(3 if size <= 1_000 else 1))
        _check_risk(folder, ore, trades)
        work = f"par risk of {size:,} swaps, beside ORE {peer.output.split()[-1]}"
        rows.append(Comparison(work, peer.seconds, again.seconds, first.seconds, target))
    return Report(processes=rows)


def cva(setup: Setup) -> Report:
    """Return the time of one netting set's CVA, beside the faster of ORE's AMC engines."""
    size, paths = setup.size(100, smoke=5), 1024
    trades = _forward_swaps(size).assign(counterparty=peer_ore.COUNTERPARTY)
    spread = peer_ore.HAZARD_RATE * (1 - peer_ore.RECOVERY)
    credit = pd.DataFrame(
        {"name": [peer_ore.COUNTERPARTY, "self"], "spread": spread, "recovery": peer_ore.RECOVERY}
    )
    vols = workloads.swaption_vols(_EURIBOR, [peer_ore.VOL_TENOR], [peer_ore.VOL_TENOR])
    folder = files.write_inputs(
        setup.folder,
        f"models = {{ a = {peer_ore.REVERSION}, sigma = {peer_ore.SIGMA} }}",
        quotes=_QUOTES,
        vols=vols.assign(quote=peer_ore.VOL),
        trades=trades,
        credit=credit,
    )
    options = "--credit", folder / "credit.csv", "--paths", paths, "--no-gross"
    command = files.command("xva", folder, *options)
    first, again = first_and_again(*command, repeats=setup.repeats(3), cache=folder / "cache")

    profile = files.result(folder, "exposure").query(f"date > '{workloads.ASOF}'")
    adjustment = abs(files.result(folder, "xva")["cva"].item())
    ore, times = Ore(setup.ore, folder / "ore", _QUOTES, trades), {}
    for engine in peer_ore.ENGINES:
        times[engine] = ore.cva(engine, profile["date"], paths, setup.repeats(3)).seconds
        print(f"ORE's {engine} takes {seconds(times[engine])}")
        _check_exposure(profile, adjustment, ore)
    fastest = min(times, key=times.__getitem__)
    work = f"CVA of {size} swaps on {paths:,} paths, beside ORE's {fastest}"
    row = Comparison(work, times[fastest], again.seconds, first.seconds, target=1)
    return Report(processes=[row])


def _forward_swaps(size: int) -> pd.DataFrame:
    """Return Euribor swaps that start within a year, and so need no fixings."""
    book = workloads.swap_book(10 * size + 100, [_EURIBOR])
    days = (pd.to_datetime(book["start"]) - pd.Timestamp(workloads.ASOF)).dt.days
    return book[(book["type"] == "swap") & days.between(7, 365)][:size]


def _check_risk(folder: Path, ore: Ore, trades: pd.DataFrame) -> None:
    ids = trades["id"]
    values = files.result(folder, "pv").set_index("trade_id")["pv"][ids]
    peer_values = ore.report("npv").set_index("TradeId")["NPV"][ids]
    agree("PVs beside ORE", values, peer_values, 1e-8 * trades["notional"])
    ladders, peer_ladders = (
        table.pivot_table("delta", "group", "quote_id", "sum", fill_value=0.0)
        .reindex(index=ids, columns=_QUOTES["id"], fill_value=0.0)
        .to_numpy()
        for table in (files.result(folder, "delta"), ore.ladders())
    )
    # ORE's par deltas are converted from finite shifts of zero rates, on nodes of its own.
    gross = abs(ladders).sum(axis=1, keepdims=True)
    agree("Par deltas beside ORE", ladders, peer_ladders, 0.01 * gross)


def _check_exposure(profile: pd.DataFrame, adjustment: float, ore: Ore) -> None:
    """Check CVA and the discounted expected exposure, to the sampling error of 1,024 paths."""
    agree("CVAs beside ORE", adjustment, ore.report("xva")["CVA"].iloc[0], 0.04 * adjustment)
    peer_profile = ore.report(f"exposure_nettingset_{peer_ore.COUNTERPARTY}")
    both = profile.merge(peer_profile, left_on="date", right_on="Date")
    if len(both) < len(profile) / 2:  # ORE moves a date that is a holiday.
        raise SystemExit(f"ORE's exposure has only {len(both)} of the {len(profile)} dates")
    exposure = both["discounted_ee"]
    agree("Expected exposures beside ORE", exposure, both["EPE"], 0.08 * exposure.max())
