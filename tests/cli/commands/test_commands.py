import hashlib
import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import jrates
from jrates.cli.main import main
from jrates.io.output import folder as output
from tests.support import CONFIGS, ROOT, trades

HEADERS = {
    "pv.csv": "trade_id,currency,pv,par_rate",
    "delta.csv": "group,currency,quote_id,delta",
    "vega.csv": "group,currency,quote_id,vega",
    "key_rate.csv": "group,currency,curve,tenor,bpv",
}


def test_the_demo_runs_from_any_folder_and_leaves_nothing_there(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "jrates", "demo"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT), "PYTHONIOENCODING": "ascii"},
        capture_output=True,
        text=True,
    )
    said = [line for line in done.stderr.splitlines() if not line.startswith("jrates is compiling")]
    assert (done.returncode, said) == (0, [])
    assert "Key-rate BPV in EUR" in done.stdout
    assert not list(tmp_path.iterdir())


def test_risk_writes_the_apis_tables(cli, eur, eur_folder, swaps):
    run = cli("risk", eur_folder, swaps, "--by", "book", "--tenors", "1y,5y,10y,30y")
    for name, header in HEADERS.items():
        assert (run.out / name).read_text().startswith(header)
    tenors = ["1Y", "5Y", "10Y", "30Y"]
    expected = {
        "pv.csv": jrates.price(swaps, eur),
        "delta.csv": jrates.delta(swaps, eur, "book"),
        "dv01.csv": jrates.dv01(swaps, eur, "book"),
        "key_rate.csv": jrates.key_rates(swaps, eur, "book", tenors),
        "duration.csv": jrates.key_rate_durations(swaps, eur, "book", tenors),
        "forward_buckets.csv": jrates.forward_buckets(swaps, eur, "book", tenors),
    }
    for name, table in expected.items():
        pd.testing.assert_frame_equal(
            run.table(name), table, check_dtype=False, rtol=1e-9, atol=1e-7
        )
    assert f"{expected['pv.csv']['pv'].sum():,.0f}" in run.stdout


@pytest.mark.parametrize("name", ["eur-2013", "usd-sofr"])
def test_the_samples_reprice_and_their_flows_explain_their_values(cli, name):
    curves = cli("curves", CONFIGS / name)
    assert curves.table("fit.csv")["error"].abs().max() < 1e-12
    assert list(curves.table("curves.csv"))[:4] == ["curve", "date", "discount_factor", "zero_rate"]
    run = cli("price", CONFIGS / name, CONFIGS / name / "trades.csv", "--cash-flows")
    assert run.table("cash_flows.csv")["pv"].sum() == pytest.approx(run.table("pv.csv")["pv"].sum())
    assert curves.stderr == run.stderr == ""


def test_users_text_stays_text(cli, eur_folder):
    names = ["=1+1", "[bold]x", "007", "\x1b[2J"]
    run = cli("price", eur_folder, trades(*({"id": name} for name in names)))
    assert run.table("pv.csv")["trade_id"].tolist() == ["'=1+1", *names[1:]]
    assert "[bold]x" in run.stdout
    assert "\x1b" not in run.stdout


def test_an_empty_book_gives_empty_tables(cli, eur_folder):
    run = cli("risk", eur_folder, trades()[:0])
    assert all(run.table(name).empty for name in HEADERS)


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"jrates {jrates.__version__}\n"


@pytest.mark.parametrize("format", ["xlsx", "json", "parquet"])
def test_other_formats_in_and_out_with_a_record_of_the_run(cli, eur_folder, tmp_path, format):
    book, path = trades(start="03/04/2026", end="03/04/2031"), tmp_path / "book.xlsx"
    book.to_excel(path, index=False)
    assert "--dates" in cli("price", eur_folder, path).stderr
    run = cli("price", eur_folder, path, "--dates", "dmy", "--format", format)
    read = {"xlsx": pd.read_excel, "json": pd.read_json, "parquet": pd.read_parquet}[format]
    clean = cli("price", eur_folder, trades(start="2026-04-03", end="2031-04-03")).table("pv.csv")
    assert read(run.out / f"pv.{format}")["pv"][0] == pytest.approx(clean["pv"][0], rel=1e-14)
    record = json.loads((run.out / "run.json").read_text())
    assert record["sha256"][str(path)] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert len(record["sha256"]) == 4
    assert (record["options"]["dates"], record["versions"]["jrates"]) == ("dmy", jrates.__version__)


def test_a_run_that_is_ended_leaves_the_earlier_results(cli, eur_folder, monkeypatch):
    out = cli("price", eur_folder, trades()).out
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    monkeypatch.setattr(output, "_write_tables", lambda *_: signal.raise_signal(signal.SIGTERM))
    assert cli("price", eur_folder, trades(end="5Y"), out=out).status == 130
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before
