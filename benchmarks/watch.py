"""From a saved quote to new tables, under `jrates risk --watch`."""

import signal
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks import files, workloads
from benchmarks.timing import ROOT, Report, Setup, Wait, agree, environment, process

_POLL, _PAUSE, _PATIENCE = 0.002, 0.5, 120
"""In seconds: between looks at the results, between saves, and before giving up."""


def run(setup: Setup) -> Report:
    """Return the median time from saving `quotes.csv` until `run.json` is new."""
    size, cache = setup.size(10_000, smoke=20), setup.folder / "cache"
    folder = files.write_swaps(setup.folder / "inputs", size)
    quotes, times = workloads.eur_quotes(), []
    marker = folder / "out" / "run.json"  # It is written last.
    with _watching(folder, cache) as watcher:
        _await_change(marker, None, watcher)
        for _ in range(setup.repeats(7)):
            time.sleep(_PAUSE)
            quotes.loc[quotes["id"] == "EUR-EURIBOR-6M-irs-10Y", "quote"] += 1e-4
            text, before = quotes.to_csv(index=False), _modified(marker)
            start = time.perf_counter()
            (folder / "quotes.csv").write_text(text)
            _await_change(marker, before, watcher)
            times.append(time.perf_counter() - start)
        watched = files.result(folder, "delta")["delta"]

    process(*files.command("risk", folder), cache=cache)
    fresh = files.result(folder, "delta")["delta"]
    agree("Ladders under --watch and of a fresh run", watched, fresh, 1e-7 * fresh.abs().max())
    work = f"`jrates risk --watch` on {size:,} swaps: a saved quote to new tables"
    return Report(waits=[Wait(work, statistics.median(times), 0.3, "s")])


@contextmanager
def _watching(folder: Path, cache: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Keep the command alive for a block, and then interrupt it as a user would."""
    watcher = subprocess.Popen(
        files.command("risk", folder, "--watch"),
        env=environment(cache),
        cwd=ROOT,
        stdout=subprocess.DEVNULL,
        # A shell's background job ignores SIGINT, and its children would inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        yield watcher
        watcher.send_signal(signal.SIGINT)
        watcher.wait(timeout=10)
    finally:
        watcher.kill()
        watcher.wait()


def _modified(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except FileNotFoundError:
        return None


def _await_change(path: Path, before: int | None, watcher: subprocess.Popen[bytes]) -> None:
    deadline = time.monotonic() + _PATIENCE
    while _modified(path) in (None, before):
        if watcher.poll() is not None:
            raise SystemExit(f"`jrates risk --watch` ended with status {watcher.returncode}")
        if time.monotonic() > deadline:
            raise SystemExit(f"`jrates risk --watch` wrote no new {path.name} in {_PATIENCE} s")
        time.sleep(_POLL)
