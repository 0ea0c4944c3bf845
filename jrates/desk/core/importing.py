"""Markets and books from the files of ORE and Strata."""

import json
import os
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jrates.dates import as_dates
from jrates.desk.core.loading import build_market, set_up_market
from jrates.desk.core.market import Market
from jrates.errors import Fault, InputError, JratesWarning, warn
from jrates.io.importers.draft import Draft, Origin, Row
from jrates.io.importers.ore.files import read_ore
from jrates.io.importers.ore.vols import CAP_VOLS
from jrates.io.importers.strata.files import HEADERS, kind_of, read_rows
from jrates.io.importers.strata.market import add_fixings, add_market, name_unread_columns
from jrates.io.importers.strata.trades import add_trades
from jrates.io.inputs.fixings import read_fixings
from jrates.io.inputs.trades import read_trades
from jrates.io.output.folder import write_results
from jrates.io.settings.market_toml import parse_settings
from jrates.spelling import choice

File = str | os.PathLike[str]
Files = File | Sequence[File]

_REASONS_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Imported:
    """Another system's files as jrates' tables. Those that it had nothing for are empty.

    Attributes:
        settings: what `market.toml` holds; empty if there is no market.
        skipped: `file, row, key, reason` for all that was not taken.
        assumptions: the conventions that the files left open.
    """

    settings: dict[str, Any]
    quotes: pd.DataFrame
    vols: pd.DataFrame
    fixings: pd.DataFrame
    trades: pd.DataFrame
    skipped: pd.DataFrame
    assumptions: tuple[str, ...]
    sources: tuple[str, ...]

    def market(self) -> Market:
        """Solve it."""
        if not self.settings:
            raise InputError("no quotes were imported, so there is no market")
        tables = {"vols": self.vols, "fixings": self.fixings}
        given = {name: table for name, table in tables.items() if len(table)}
        return build_market(self.settings["asof"], self.quotes, settings=self.settings, **given)

    def write(self, folder: File) -> None:
        """Write the market folder, `trades.csv` and `skipped.csv`: all of them or none."""
        write_results(folder, self.files_for(folder))

    def files_for(self, folder: File) -> dict[str, pd.DataFrame | str]:
        """What `write` writes, unless that would replace a source or mix with another market."""
        files: dict[str, pd.DataFrame | str] = {}
        if self.settings:
            notes = "".join(f"# {' '.join(line.split())}\n" for line in self.assumptions)
            files["market.toml"] = notes + _toml(self.settings)
        for name in ("quotes", "vols", "fixings", "trades", "skipped"):
            path = Path(folder, f"{name}.csv")
            if len(table := getattr(self, name)) or name == "skipped":
                files[path.name] = table
                if path.exists() and any(map(path.samefile, self.sources)):
                    raise InputError(Fault("it is being imported; use another folder", str(path)))
            elif self.settings and name != "trades" and path.exists():
                cause = "it would become part of this market; remove it, or use another folder"
                raise InputError(Fault(cause, str(path)))
        return files


def import_ore(
    market: File, fixings: Files = (), asof: Any = None, *, cap_vols: str | None = None
) -> Imported:
    """Read a market file of the Open Source Risk Engine, and its fixings.

    Args:
        market: a file of `date key value` lines.
        fixings: one or more files of `date index value` lines.
        asof: which of the file's dates to take; by default the latest.
        cap_vols: `"flat"` or `"optionlet"`, as `InputType` in ORE's curve configuration is
            `TermVolatilities` or `OptionletVolatilities`. Without it, cap vols are taken as flat,
            with a warning.

    Raises:
        InputError: if a line cannot be read, or no quote can be taken.
    """
    sources = [os.fspath(market), *_paths(fixings)]
    kind = choice("kind of cap vols", CAP_VOLS, {"term": "flat"})(cap_vols or "flat")
    imported = _finish(read_ore(sources[0], sources[1:], _date(asof), kind), sources)
    if cap_vols is None and (imported.vols["instrument"] == "cap").any():
        warn(
            f"{sources[0]}: its keys do not say what the CAPFLOOR vols are, so they are taken as "
            "flat; give --cap-vols flat or --cap-vols optionlet (cap_vols in Python), as InputType "
            "is in ORE's curve configuration"
        )
    return imported


def import_strata(
    quotes: Files = (),
    nodes: Files = (),
    trades: Files = (),
    fixings: Files = (),
    *,
    groups: Files = (),
    curves: Files = (),
    asof: Any = None,
) -> Imported:
    """Read CSV files of OpenGamma Strata. Each argument is one file or several.

    Args:
        quotes: market quotes, and FX rates.
        nodes: the curve nodes that the quotes belong to.
        trades: swaps, FRAs and swaptions.
        fixings: histories of indices.
        groups: which curve discounts each currency and forecasts each index.
        curves: zero rates, which need `groups`.
        asof: which of the valuation dates to take; by default the latest. With trades alone, it
            tells the premiums that have been paid from those that are still due.

    Raises:
        InputError: if a file cannot be read, or no quote can be taken.
    """
    given = {"quotes": quotes, "nodes": nodes, "groups": groups, "curves": curves}
    given |= {"trades": trades, "fixings": fixings}
    rows: dict[str, list[Row]] = {kind: [] for kind in HEADERS}
    draft, sources = Draft(), []
    for kind, files in given.items():
        for path in _paths(files):
            actual = "spots" if kind == "quotes" and kind_of(path) == "spots" else kind
            rows[actual] += read_rows(path, actual)
            sources.append(path)
    for kind, other in (("quotes", "nodes"), ("nodes", "quotes"), ("curves", "groups")):
        if rows[kind] and not rows[other]:
            raise InputError(f"Strata's {kind} need a file of {other} too")
    name_unread_columns(draft, rows)
    if rows["quotes"] or rows["curves"]:
        add_market(draft, rows, _date(asof))
    elif rows["groups"] or rows["spots"] or not (rows["trades"] or rows["fixings"]):
        raise InputError("give Strata's quotes and nodes, its curves and groups, or its trades")
    add_fixings(draft, rows["fixings"])
    add_trades(draft, rows["trades"], _date(asof) if draft.asof is None else draft.asof)
    return _finish(draft, sources)


def _paths(files: Files) -> list[str]:
    return [os.fspath(f) for f in ([files] if isinstance(files, str | os.PathLike) else files)]


def _date(asof: Any) -> np.datetime64 | None:
    return None if asof is None else as_dates([asof])[0]


def _finish(draft: Draft, sources: Sequence[str]) -> Imported:
    """Skip the rows that jrates would refuse to read back."""
    settings, catalogue = _settings(draft), draft.catalogue

    def table(name: str) -> pd.DataFrame | None:
        return draft.frame(name) if draft.tables[name] else None

    def set_up(vols: pd.DataFrame | None) -> None:
        parsed = parse_settings(settings, "settings")
        set_up_market(parsed, draft.frame("quotes"), vols, table("fixings"))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JratesWarning)  # they come when the result is read
        _prune(draft, "fixings", lambda rows: read_fixings(rows, catalogue))
        _prune(draft, "trades", lambda rows: read_trades(rows, catalogue)[1].raise_if_any())
        _prune(draft, "quotes", lambda _: set_up(None))
        if settings and not draft.tables["quotes"]:
            raise InputError(Fault("no rate quote can be taken", sources[0]), *_obstacles(draft))
        _prune(draft, "vols", set_up)
    draft.skipped.sort(key=lambda entry: (sources.index(entry[0].file), entry[0].row))
    skipped = pd.DataFrame(
        [(*origin, reason) for origin, reason in draft.skipped],
        columns=["file", "row", "key", "reason"],
    )
    quotes, vols, fixings, trades = map(draft.frame, ("quotes", "vols", "fixings", "trades"))
    notes = tuple(draft.assumptions)
    return Imported(settings, quotes, vols, fixings, trades, skipped, notes, tuple(sources))


def _obstacles(draft: Draft) -> list[Fault]:
    """Why the rows that might have made curves did not: the commonest causes, a row for each."""
    found: dict[str, list[Origin]] = {}
    for origin, reason in draft.skipped:
        if origin in draft.candidates:
            found.setdefault(reason, []).append(origin)
    faults = [
        Fault(reason + f" (and {len(rest):,} more alike)" * bool(rest), *first)
        for reason, (first, *rest) in sorted(found.items(), key=lambda item: -len(item[1]))
    ]
    return faults[:_REASONS_SHOWN] or [Fault(f"there are none for curves on {draft.asof}")]


def _prune(draft: Draft, name: str, check: Callable[[pd.DataFrame], object]) -> None:
    """One row's going can fault others, such as a spread over its curve, so this repeats."""
    while rows := draft.tables[name]:
        try:
            check(draft.frame(name))
            return
        except InputError as error:
            if any(fault.source != name or fault.row is None for fault in error.faults):
                raise
            causes = {fault.row: fault.cause for fault in reversed(error.faults)}
        draft.tables[name] = [row for k, row in enumerate(rows, 1) if k not in causes]
        for k, row in enumerate(rows, 1):
            if k in causes:  # the row numbers in a cause are of a table that the user never sees
                reason = re.sub(
                    r" \(row \d+\)| in row \d+|; (keep one of|row \d+ has).*", "", causes[k]
                )
                draft.skip(row.origin, reason)


def _settings(draft: Draft) -> dict[str, Any]:
    if draft.asof is None:
        return {}
    settings: dict[str, Any] = {"asof": draft.asof.item()}
    if any(str(row.cells["date"]) > str(draft.asof) for row in draft.tables["fixings"]):
        settings["accept"] = ["later_fixings"]  # The quotes carry their own date.
    for path, values in draft.settings.items():
        if values:
            table = settings
            for part in filter(None, path.split(".")):
                table = table.setdefault(part, {})
            table.update(values)
    return settings


def _toml(table: dict[str, Any], path: str = "") -> str:
    lines = [
        f"{key} = {json.dumps(value) if isinstance(value, str | list) else value}\n"
        for key, value in table.items()
        if not isinstance(value, dict)
    ]
    heading = f"\n[{path[1:]}]\n" if path and lines else ""
    inner = [_toml(v, f"{path}.{key}") for key, v in table.items() if isinstance(v, dict)]
    return "".join([heading, *lines, *inner])
