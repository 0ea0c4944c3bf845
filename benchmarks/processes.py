"""Whole runs of `jrates risk`, from files to files."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks import workloads
from benchmarks.timing import Result, agree, seconds

SIZES = (1_000, 10_000, 100_000, 1_000_000)

# A child's peak memory starts at its parent's, so a small process starts and watches each run.
_WATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print()
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Run(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def process(*arguments: Any, **environment: str) -> Run:
    kept = {
        k: v
        for k, v in os.environ.items()
        if not k.startswith(("JAX_COMPILATION", "JAX_PERSISTENT"))
    }
    command = [sys.executable, "-S", "-c", _WATCH, *map(str, arguments)]
    done = subprocess.run(command, env=kept | environment, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise SystemExit(f"failed: {arguments}")
    output, _, figures = done.stdout.rstrip().rpartition("\n")
    elapsed, memory = map(float, figures.split())
    return Run(elapsed, memory / (2**30 if sys.platform == "darwin" else 2**20), output)


def risk(folder: Path, *more: str) -> Run:
    arguments = "risk", folder, folder / "trades.csv", "--out", folder / "out", *more
    return process(sys.executable, "-m", "jrates", *arguments, JRATES_CACHE=str(folder / "cache"))


def write_inputs(folder: Path, size: int) -> None:
    (folder / "market.toml").write_text(f"asof = {workloads.ASOF}")
    tables = workloads.eur_quotes(), workloads.fixing_table(), workloads.swap_book(size)
    for name, table in zip(("quotes", "fixings", "trades"), tables, strict=True):
        table.to_csv(folder / f"{name}.csv", index=False)


def run(adjoint_python: str | None, ladder: Result) -> list[Result]:
    """`ladder` is jrates' time from moved quotes to the book's ladder."""
    with tempfile.TemporaryDirectory() as name:
        write_inputs(folder := Path(name), 10_000)
        cold = risk(folder).seconds
        warm = statistics.median(risk(folder).seconds for _ in range(3))
        ours = pd.read_csv(folder / "out/delta.csv").set_index("quote_id")["delta"]
        ours = ours.reindex(workloads.eur_quotes()["id"], fill_value=0)

        def peer(python: str, *more: str) -> tuple[float, float]:
            done = process(python, "-m", "benchmarks.peer_process", folder, *more)
            found = json.loads(done.output)
            agree(
                f"Ladders of the process {' '.join(more)}",
                ours,
                found["ladder"],
                1e-4 * np.abs(ours).max(),
            )
            return done.seconds, found["seconds"]

        bumps, _ = peer(sys.executable)
        results = [
            Result("whole `jrates risk` process, cache filled", bumps, warm, cold, 8),
            Result("whole process, first run ever", bumps, cold, cold, 3),
        ]
        if adjoint_python:
            whole, part = peer(adjoint_python, "--adjoint")
            results.append(
                Result("the book's ladder, beside the adjoint", part, ladder.warm, ladder.cold, 150)
            )
            results.append(Result("whole process, beside the adjoint", whole, warm, cold, 1.3))
    return results


def scaling() -> str:
    lines = ["| trades | first run | cache filled | peak memory |", "|---|---|---|---|"]
    with tempfile.TemporaryDirectory() as name:
        for size in SIZES:
            (folder := Path(name, str(size))).mkdir()
            write_inputs(folder, size)
            cold, warm = risk(folder), risk(folder)
            memory = max(cold.gigabytes, warm.gigabytes)
            times = f"{seconds(cold.seconds)} | {seconds(warm.seconds)}"
            lines.append(f"| {size:,} | {times} | {memory:.1f} GB |")
    usage = statistics.median(
        process(sys.executable, "-m", "jrates", "--help").seconds for _ in range(5)
    )
    return "\n".join([*lines, "", f"`jrates --help` takes {seconds(usage)}."])
