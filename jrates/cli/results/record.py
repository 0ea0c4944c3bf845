"""`run.json`: what a run was given and what it wrote, so that results can be traced and redone."""

import datetime
import json
import os
import platform
import re
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import jrates

RECORD = "run.json"
FORMAT_VERSION = 1

_MOST_BYTES = 100_000_000

# A record may have no list of outputs. These are the files that each command can then have written.
_RISK = (
    "pv delta key_rate duration zero_delta forward_buckets dv01 vega vega_buckets fx_delta gamma "
    "convexity theta correlation_risk sabr_risk vanna volga report.html"
)
_UNLISTED = {
    "demo": _RISK,
    "risk": _RISK,
    "curves": "curves fit smoothness curves.svg",
    "price": "pv cash_flows bonds",
    "hedge": "hedge residual hedge_trades",
    "scenarios": "pnl",
    "var": "var var_pnl var_books var_trades",
    "explain": "explain",
    "xva": "exposure xva shares xva_risk incremental report.html",
    "pca": "variance loadings scores",
    "calibrate": r"parameters vol_fit smiles arbitrage model(-.+)?\.json",
    "transform-vols": "vols round_trip arbitrage parameters",
}


@dataclass(frozen=True)
class RunRecord:
    """A run, as far as it bears on the files in its folder.

    Attributes:
        command: None stands for the runs of which no record is left.
        options: its command line.
        sha256: of each file that it read, by the path that it was given.
        ran_in: the folder that those paths start from, as seen from that of the results.
        outputs: the SHA-256 of each file that it wrote, by name, or None where that is not known.
        warnings: those that it gave.
        versions: of jrates, JAX and Python.
        finished: the time at which it ended, in UTC and ISO 8601.
    """

    command: str | None
    options: dict[str, Any] = field(default_factory=dict)
    sha256: dict[str, str] = field(default_factory=dict)
    ran_in: str | None = None
    outputs: dict[str, str | None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    finished: str | None = None


def record_text(
    options: Namespace,
    hashes: Mapping[str, str],
    outputs: Mapping[str, str | None] = {},
    warnings: Sequence[str] = (),
    earlier: Sequence[RunRecord] = (),
    columns: Mapping[str, Any] = {},
) -> str:
    """Return the text of `run.json`.

    Args:
        options: the command line.
        hashes: the SHA-256 of each file read, by its path.
        outputs: that of each file written, by its name.
        warnings: the text of each.
        earlier: the other runs that still have files in the folder.
        columns: how the columns of each table were understood.
    """
    record = {
        "format_version": FORMAT_VERSION,
        **asdict(this_run(options, hashes, outputs)),
        "warnings": list(warnings),
        "columns": dict(columns),
        "earlier": list(map(asdict, earlier)),
    }
    return json.dumps(record, indent=2) + "\n"


def this_run(
    options: Namespace, hashes: Mapping[str, str], outputs: Mapping[str, str | None]
) -> RunRecord:
    """Return the run that is now ending."""
    import jax  # Every run has done so already, and `importlib.metadata` is slow.

    return RunRecord(
        command=options.command,
        options={name: value for name, value in vars(options).items() if name != "command"},
        sha256=dict(hashes),
        ran_in=_working_folder(options.out),
        outputs=dict(outputs),
        versions={
            "jrates": jrates.__version__,
            "jax": jax.__version__,
            "python": platform.python_version(),
        },
        finished=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
    )


def read_runs(folder: Path) -> list[RunRecord]:
    """Return the runs in the record in `folder`, latest first, with their files that are there.

    The record is not trusted: a name counts only if the folder lists it, so none leads outside.
    Where it is damaged or lists no outputs, files with the names of results are given no SHA-256.
    """
    path = folder / RECORD
    if not os.path.lexists(path):
        return []
    try:
        present = sorted(name for name in os.listdir(folder) if name != RECORD)
    except OSError:
        return []
    try:
        record = _parsed(path)
        runs = [_parse_run(entry, present) for entry in (record, *record.get("earlier", ()))]
        if "outputs" in record:
            return runs
    except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        runs = []
    claimed = {name for run in runs for name in run.outputs}
    others = _named_like(" ".join(_UNLISTED.values()), [n for n in present if n not in claimed])
    return [*runs, RunRecord(None, outputs=others)]


def _parsed(path: Path) -> dict[str, Any]:
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        raise ValueError("not a record")
    record = json.loads(path.read_bytes())
    if record["format_version"] != FORMAT_VERSION:
        raise ValueError("not a format that this version knows")
    return record


def _parse_run(entry: dict[str, Any], present: Sequence[str]) -> RunRecord:
    """Return the run of one entry of a record, or raise `TypeError` if the entry is malformed."""

    def get(key: str, kind: type[Any]) -> Any:
        if not isinstance(value := entry.get(key), kind | None):
            raise TypeError(f"{key} is no {kind.__name__}")
        return value if kind is str else kind(value or ())

    command, listed = get("command", str), get("outputs", dict)
    if "outputs" not in entry:
        listed = _named_like(_UNLISTED.get(command, ""), present)
    return RunRecord(
        command=command,
        options=get("options", dict),
        sha256={path: str(sha256) for path, sha256 in get("sha256", dict).items()},
        ran_in=get("ran_in", str),
        outputs={name: listed[name] and str(listed[name]) for name in listed if name in present},
        warnings=get("warnings", list),
        versions=get("versions", dict),
        finished=get("finished", str),
    )


def _named_like(results: str, names: Sequence[str]) -> dict[str, str | None]:
    """Return the `names` that match a word of `results`, each with no SHA-256.

    A word with no suffix is a table, in any format.
    """
    patterns = [r if "." in r else rf"{r}\.(csv|parquet|xlsx|json)" for r in results.split()]
    return dict.fromkeys(name for name in names if re.fullmatch("|".join(patterns), name))


def _working_folder(out: str) -> str | None:
    """Return the working folder relative to `out`, which stays right if both are moved together."""
    try:
        return os.path.relpath(os.path.realpath(os.curdir), os.path.realpath(out))
    except ValueError:  # They are on different drives.
        return os.getcwd()
    except OSError:
        return None
