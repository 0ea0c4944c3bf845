"""Run every benchmark, and write the figures into `docs/performance.md`."""

import argparse
import os
import platform
import re
import warnings
from pathlib import Path

import jax
import pandas as pd
import QuantLib as ql

import jrates
from benchmarks import exposure, options, processes, short_rate, swaps
from benchmarks.timing import Result, table
from jrates.report.axes import Axis
from jrates.report.lines import LineSeries, lines

DOCS = Path(__file__).parent.parent / "docs"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--adjoint", metavar="PYTHON", help="an interpreter that has QuantLib-Risks"
    )
    adjoint = parser.parse_args().adjoint
    warnings.filterwarnings("ignore", ".*month-end rule is off")  # The books have random dates.
    results = swaps.run()
    results += [*processes.run(adjoint, results[2]), *options.run(), *short_rate.run()]
    row, remark = exposure.run()
    results.append(row)
    device = jax.devices()[0]
    machine = (
        f"Measured on {os.cpu_count()} {platform.machine()} cores, "
        f"computing on the {device.platform.upper()}, "
        f"with JAX {jax.__version__} and QuantLib {ql.__version__}."
    )
    figures = f"{machine}\n\n{table(results)}\n\n{remark}\n\n{processes.scaling()}"
    print(figures)
    page = DOCS / "performance.md"
    marked = r"(?s)(<!-- figures -->\n).*(\n<!-- end -->)"
    page.write_text(re.sub(marked, lambda match: match[1] + figures + match[2], page.read_text()))
    plot(results).save(DOCS / "performance.svg")


def plot(results: list[Result]) -> jrates.Figure:
    rows = pd.DataFrame(results).query("not work.str.contains('‡')")
    ratio, tips = rows["peer"] / rows["warm"], list(rows["work"])
    series = [
        LineSeries("jrates, warm", rows["peer"], ratio, line=False, marker=4, tips=tips),
        LineSeries("target", rows["peer"], rows["target"], line=False, marker=2.5, tips=tips),
    ]
    axes = {"x": Axis("The peer's time, in seconds", scale="log"), "y": Axis(scale="log")}
    return lines(series, "Times faster than the peer", "A point for each row of the table", **axes)


if __name__ == "__main__":
    main()
