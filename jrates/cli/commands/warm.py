"""`jrates warm`: compile programs ahead, by doing the usual work and dropping its results."""

import os
import tempfile
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import product
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from jrates.cli.commands import risk
from jrates.cli.commands.demo import sample
from jrates.cli.options.arguments import parser
from jrates.cli.process.progress import progress
from jrates.cli.results.outcome import Outcome
from jrates.desk.core.book import Book, load_trades
from jrates.desk.core.loading import load_market
from jrates.desk.core.market import Market
from jrates.desk.hedging.hedge import hedge
from jrates.errors import InputError, JratesError, JratesWarning, warn
from jrates.numerics.programs.compiling import wait_for_compilations
from jrates.risk.groups import GROUPINGS
from jrates.store import Store, open_store

SAMPLES = ("usd-sofr", "eur-2013")
INTERPOLATIONS = ("log_linear", "linear_zero", "monotone_convex", "log_cubic")
BOOK_SIZES = (100, 10_000)
"""In swaps. Every book of up to about 150 trades shares the programs of the first."""
_USUAL_INDICES = ("USD-SOFR", "EUR-EONIA", "EUR-EURIBOR-3M", "EUR-EURIBOR-6M")

Step = Callable[[], None]


def run(options: Namespace) -> Outcome:
    """Compile the usual programs, or those of one market and book, and say where they are kept."""
    if options.market is not None and options.trades is None:
        raise InputError("give both MARKET and TRADES, or neither")
    store = _fillable_store()
    before = _program_sizes(store)
    if options.market is None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", JratesWarning)  # They are of no input of the user's.
            _work_through(_usual_steps())
    else:
        market = load_market(options.market)
        book = load_trades(options.trades, market)
        _work_through(_steps_of(lambda: (book, market)))

    after, outcome = _program_sizes(store), Outcome()
    if not after:
        raise JratesError(f"no compiled program could be kept in {store.folder}")
    new = len(after.keys() - before.keys())
    outcome.say(f"Compiled {new} new program{'s' * (new != 1)}.", "bold")
    outcome.say(f"Compiled programs are kept in {store.folder}")
    outcome.say(f"It holds {len(after):,} of them, in {sum(after.values()) / 1e6:,.1f} MB.", "dim")
    return outcome


def _fillable_store() -> Store:
    """Return the user's store, or raise with the reason why no program could be kept in it."""
    if os.environ.get("JRATES_CACHE") == "":
        raise JratesError(
            "the cache is off, as JRATES_CACHE is empty; unset it, or set it to a folder"
        )
    if jax.config.values["jax_compilation_cache_dir"]:
        raise JratesError(
            "the cache is not filled while JAX_COMPILATION_CACHE_DIR is set; unset it for "
            "jrates warm"
        )
    advice = "set JRATES_CACHE to a folder that is yours alone"
    if (store := open_store()) is None:
        raise JratesError(f"the cache's folder cannot be made, or is not safe; {advice}")
    try:
        store.folder.mkdir(mode=0o700, exist_ok=True)
        with tempfile.TemporaryFile(dir=store.folder, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        cause = f"cannot write in the cache {store.folder}: {error.strerror}"
        raise JratesError(f"{cause}; {advice}") from None
    return store


def _program_sizes(store: Store) -> dict[str, int]:
    """Return the size in bytes of each stored program, by its key."""
    sizes = {}
    for path in store.folder.glob("[!.]*"):
        with suppress(OSError):  # Another process may have removed it.
            sizes[path.name] = path.stat().st_size
    return sizes


def _work_through(steps: Sequence[Step]) -> None:
    """Do each step, with progress, and wait for what is still compiling in the background."""
    with progress("Compiling") as report:
        report(0, len(steps))
        for done, step in enumerate(steps, 1):
            step()
            report(done, len(steps))
        wait_for_compilations()


def _usual_steps() -> list[Step]:
    """Return the work on linear books under each interpolation, and then on the sample books."""
    steps = []
    for folder, interpolation, size in product(map(sample, SAMPLES), INTERPOLATIONS, BOOK_SIZES):
        steps += _steps_of(partial(_linear_case, folder, interpolation, size))
    for folder in map(sample, SAMPLES):
        steps += _steps_of(partial(_sample_case, folder))
    return steps


def _steps_of(load: Callable[[], tuple[Book, Market]]) -> list[Step]:
    """Return the work of `risk` in each grouping, which includes that of `price`, and of `hedge`.

    Args:
        load: gives the book and its market. It is called once, by the first step.
    """
    case = cache(load)

    def risk_by(by: str) -> None:
        options = parser().parse_args(["risk", "MARKET", "TRADES", "--by", by])
        risk.outcome_for(*case(), options).drain()

    def hedge_and_let_go() -> None:
        book, market = case()
        case.cache_clear()
        try:
            hedge(book, market)
        except JratesError as error:
            warn(f"not all of the programs of jrates hedge were compiled: {error}")

    return [*(partial(risk_by, by) for by in GROUPINGS), hedge_and_let_go]


def _sample_case(folder: Path) -> tuple[Book, Market]:
    market = load_market(folder)
    return load_trades(folder / "trades.csv", market), market


def _linear_case(folder: Path, interpolation: str, size: int) -> tuple[Book, Market]:
    """Return a book of `size` swaps, and a sample market with its curves interpolated so.

    Programs depend on the numbers of distinct coupons and dates, so the swaps are as varied as a
    desk's: they start on any day of five and a half years, run for 2 to 30, and a fifth of them
    have a spread.
    """
    market = load_market(folder, {"interpolation": interpolation})
    random = np.random.default_rng(0)
    swaps = {
        "id": [f"S{number}" for number in range(size)],
        "type": "swap",
        "index": random.choice([name for name in market.curves if name in _USUAL_INDICES], size),
        "direction": "pay",
        "notional": 1e6,
        "start": np.datetime64(market.asof) + random.integers(10, 2000, size),
        "end": [f"{years}Y" for years in random.integers(2, 31, size)],
        "rate": 0.03,
        "spread": 0.001 * (random.random(size) < 0.2),
    }
    return load_trades(pd.DataFrame(swaps), market), market
