import os
import socket
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest

import jrates
from benchmarks import workloads
from tests import gpu
from tests.support import ROOT, SOFR, SOFR_QUOTES, trades, write_market


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = write_market(
        tmp_path_factory.mktemp("small"),
        SOFR_QUOTES,
        workloads.fixing_table([SOFR]),
        vols=workloads.swaption_vols(SOFR, ["1Y", "5Y"], ["2Y", "10Y"]),
    )
    workloads.swap_book(40, [SOFR]).assign(counterparty="A").to_csv(
        folder / "trades.csv", index=False
    )
    moves = pd.DataFrame(np.random.default_rng(0).normal(0, 5, (150, 5)), columns=SOFR_QUOTES["id"])
    moves.rename_axis("scenario").to_csv(folder / "scenarios.csv")
    return folder, folder / "trades.csv", folder / "scenarios.csv"


def start(*arguments, **environment):
    kept = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")}
    command = [sys.executable, "-m", "jrates", *map(str, arguments)]
    return subprocess.Popen(
        command,
        cwd=ROOT,
        env=kept | {"JRATES_CACHE": ""} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    errors = process.communicate(timeout=200)[1]
    assert process.returncode == 0, errors
    return errors


def cluster(timeout=60):
    with socket.create_server(("127.0.0.1", 0)) as free:
        return (
            "--coordinator",
            f"127.0.0.1:{free.getsockname()[1]}",
            "--processes",
            2,
            "--timeout",
            timeout,
        )


def test_the_check_for_cuda_sees_kernels_and_catches_callbacks(eur, swaps, nothing_compiled):
    jrates.price(swaps, eur)
    jrates.delta(swaps, eur)
    jrates.delta(swaps, eur, "trade")
    stages = {(name, "CouponPricer") for name in ("value", "pull_back", "_on_all_devices")}
    assert stages | {("_read", "Piecewise"), ("_read_along", "Piecewise")} <= gpu.LOWERED
    with pytest.raises((NotImplementedError, ValueError), match=r"callback|backend cpu"):
        gpu.cpu_only_calls(jax.jit(jrates.pv_function(swaps, eur)), eur.quotes)
    assert not gpu.cpu_only_calls(
        jax.jit(jrates.pv_function(swaps, eur, with_status=True)), eur.quotes
    )


def test_the_hot_paths_make_no_implicit_transfer(eur, swaps):
    book, moved = jrates.load_trades(swaps), np.asarray(eur.quotes) + 1e-4
    table = jrates.shocks(eur, parallel=5)

    def work():
        market = eur.with_quotes(moved)
        return (
            jrates.price(book, market),
            jrates.delta(book, market),
            jrates.key_rates(book, market, "trade"),
            jrates.scenarios(book, market, table),
        )

    expected = work()
    with jax.transfer_guard("disallow"):
        for ours, theirs in zip(work(), expected, strict=True):
            pd.testing.assert_frame_equal(ours, theirs)


def test_nor_do_the_stages_of_options(smiles):
    cap = trades({"type": "cap", "end": "3Y"}, index=SOFR)
    book = jrates.load_trades(pd.concat([workloads.swaption_book(20, SOFR), cap]))

    def work():
        market = smiles.with_quotes(jax.device_get(smiles.quotes))
        return (
            jrates.price(book, market),
            jrates.vega(book, market),
            jrates.delta(book, market, "trade"),
        )

    expected = work()
    with jax.transfer_guard("disallow"):
        for ours, theirs in zip(work(), expected, strict=True):
            pd.testing.assert_frame_equal(ours, theirs)


def test_devices(cli, inputs):
    assert "cpu" in cli("devices").table("devices.csv")["platform"].tolist()
    if jax.default_backend() == "cpu":
        run = cli("curves", inputs[0], "--device", "gpu")
        assert (run.status, "no GPU" in run.stderr) == (2, True)


@pytest.mark.slow
def test_the_next_day_compiles_nothing_and_a_bad_cache_does_no_harm(inputs, tmp_path):
    cache, fixings = tmp_path / "compiled", workloads.fixing_table([SOFR], "2025-06-11")
    later = write_market(
        tmp_path / "later", SOFR_QUOTES.assign(quote=0.03), fixings, "asof = 2025-06-11"
    )
    workloads.swap_book(47, [SOFR], seed=9).to_csv(later / "trades.csv", index=False)
    finish(start("risk", *inputs[:2], JRATES_CACHE=str(tmp_path)))
    entries = sorted(cache.iterdir())
    finish(start("risk", later, later / "trades.csv", JRATES_CACHE=str(tmp_path)))
    assert sorted(cache.iterdir()) == entries != []

    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:100])
    for folder in (tmp_path, later / "trades.csv"):
        assert finish(start("curves", later, JRATES_CACHE=str(folder))) == ""
    assert any(len(entry.read_bytes()) > 100 for entry in entries)


@pytest.mark.slow
def test_two_processes_of_two_devices_give_the_answers_of_one(cli, inputs, tmp_path):
    credit = tmp_path / "credit.csv"
    credit.write_text("name,spread,recovery\nA,1%,40%\nself,0.5%,40%")
    for name, table, arguments in [
        ("pnl", "pnl.csv", ("scenarios", *inputs)),
        ("xva", "xva.csv", ("xva", *inputs[:2], "--credit", credit, "--paths", 64, "--no-gross")),
        ("delta", "delta.csv", ("risk", *inputs[:2], "--by", "trade")),
    ]:
        flags, outs = cluster(), [tmp_path / f"{name}{k}" for k in range(2)]
        both = [
            start(*arguments, *flags, "--process-id", k, "--out", outs[k], JAX_NUM_CPU_DEVICES="2")
            for k in range(2)
        ]
        expected = cli(*arguments).table(table)
        list(map(finish, both))
        pd.testing.assert_frame_equal(pd.read_csv(outs[0] / table), expected, rtol=1e-9, atol=1e-5)
        assert not outs[1].exists()


@pytest.mark.slow
def test_a_lost_process_is_an_error_and_leaves_no_file(inputs, tmp_path):
    many = pd.concat([pd.read_csv(inputs[2])] * 100).assign(scenario=range(15_000))
    many.to_csv(tmp_path / "many.csv", index=False)
    arguments = (
        "scenarios",
        *inputs[:2],
        tmp_path / "many.csv",
        *cluster(20),
        "--out",
        tmp_path / "out",
    )
    with (
        start(*arguments, "--process-id", 0) as first,
        start(*arguments, "--process-id", 1) as second,
    ):
        next(line for line in second.stderr if "Scenarios" in line)
        second.kill()
        errors = first.communicate(timeout=100)[1]
    assert first.returncode == 3
    assert "a process of the cluster was lost" in errors
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_large_books_ladders_are_streamed(cli, inputs, monkeypatch, format):
    expected = cli("risk", *inputs[:2], "--by", "trade")
    monkeypatch.setattr("jrates.cli.commands.risk._MOST_IN_MEMORY", 10)
    monkeypatch.setattr("jrates.risk.groups._MOST_IN_A_CHUNK", 17)
    run = cli("risk", *inputs[:2], "--by", "trade", "--format", format)
    assert "17 of 40" in run.stderr
    for name in ("delta", "duration", "dv01"):
        ours = getattr(pd, f"read_{format}")(run.out / f"{name}.{format}")
        pd.testing.assert_frame_equal(ours, expected.table(f"{name}.csv"), rtol=1e-9, atol=1e-6)
