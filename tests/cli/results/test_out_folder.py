"""What a run may replace and remove in its `--out` folder, and what `run.json` says of it."""

import hashlib
import json
import os
import shutil
from pathlib import Path

import pytest

from jrates.errors import warn
from tests.support import ROOT, trades

RELEASED = ROOT / "tests" / "stored" / "0.1.0" / "run.json"
CLEAN = (0, "")


def refused(project, *arguments, **named):
    before = project.snapshot()
    status, errors = project.run(*arguments, **named)
    assert (status, project.stdout) == (2, "")
    assert project.snapshot() == before
    return errors


def warned(result):
    assert result[0] == 0
    assert result[1].startswith("warning: ")
    return result[1]


def test_a_real_run_spares_the_workbook_that_it_read(cli, eur_folder, tmp_path):
    trades().to_excel(book := tmp_path / "pv.xlsx", sheet_name="Book", index=False)
    before = book.read_bytes()
    run = cli("price", eur_folder, f"{book}#Book", "--format", "xlsx", out=tmp_path)
    assert (run.status, book.read_bytes()) == (2, before)
    assert "would replace it" in run.stderr
    assert cli("price", eur_folder, f"{book}#Book", out=tmp_path).status == 0


@pytest.mark.parametrize(
    "arguments",
    [
        "o/pv.csv --out o",
        "./m/../o/pv.csv --out new/../o/",
        "o/pv.csv --out linked",
        "soft.csv --out o",
        "hard.csv --out o",
        "a.csv --out points",
        "o/pv.parquet --out o --format parquet",
        "o/run.json --out o",
    ],
)
def test_no_route_replaces_an_input(project, arguments):
    project.write({"o/pv.csv": "mine", "o/pv.parquet": "mine", "o/run.json": "mine"})
    os.mkdir("points")
    for link, target in {
        "linked": "o",
        "soft.csv": "o/pv.csv",
        "points/pv.csv": "../a.csv",
    }.items():
        os.symlink(target, link)
    os.link("o/pv.csv", "hard.csv")
    assert "would replace it" in refused(project, f"price m {arguments}", "pv.csv")


@pytest.mark.parametrize(
    ("files", "arguments"),
    [
        ({"m/vols.csv": "v"}, "m --out m"),
        ({"m/vols.csv": "v"}, "m --out m --format parquet"),
        ({"m/vols.xlsx": "v"}, "m --out m"),
        ({}, "m --out m"),
        ({"n/day.toml": ""}, "n/day.toml --out n"),
        ({"n/market.toml": "", "n/vols.csv": "v"}, "m --out n"),
        ({"n/market.toml": "files.quotes = 'vols.csv'", "n/vols.csv": "q"}, "m --out n"),
    ],
)
def test_a_run_does_not_change_what_a_market_means(project, files, arguments):
    project.write(files)
    assert "vols." in refused(project, f"transform-vols {arguments} --to X", "vols.csv")


def test_what_a_market_would_not_read_may_be_written_beside_it(project):
    assert project.run("price m a.csv --out m", "pv.csv") == CLEAN
    assert project.run("transform-vols m --to X --out m --format json", "vols.csv") == CLEAN
    project.write({"n/market.toml": "[files]\nvols = 'six.csv'"})
    assert project.run("transform-vols n --to X --out n", "vols.csv") == CLEAN


def test_a_market_built_around_a_result_has_it_renewed_but_never_removed(project):
    project.run("transform-vols m --to X --out o", "vols.csv")
    project.write({"o/market.toml": "", "m/quotes.csv": "the next day's"})
    assert project.run("transform-vols m --to X --out o", "vols.csv") == CLEAN
    errors = warned(project.run("transform-vols m --to Y --out o --format json", "vols.csv"))
    assert "serve as input" in errors
    assert project.names() == "market.toml vols.csv vols.json"


def test_a_commands_stale_tables_go_and_other_files_stay(project):
    project.run("risk m a.csv --gamma --out o", "pv.csv gamma.csv theta.csv vanna.csv volga.csv")
    project.write({"o/theta.csv": "edited", "o/convexity.csv": "mine"})
    os.replace("o/volga.csv", "moved.csv")
    os.symlink("../moved.csv", "o/volga.csv")
    for _ in range(2):
        errors = warned(project.run("risk m b.csv --out o", "pv.csv", reads=["o/vanna.csv"]))
        assert project.names() == "convexity.csv pv.csv theta.csv vanna.csv volga.csv"
        assert "edited since, and so were not removed: theta.csv, volga.csv;" in errors
        assert "serve as input, and so were not removed: vanna.csv;" in errors


def test_an_edited_result_is_not_replaced_in_silence(project):
    project.run("price m a.csv --out o", "pv.csv")
    project.write({"o/pv.csv": "edited"})
    assert "pv.csv was edited" in refused(project, "price m a.csv --out o --strict", "pv.csv")


def test_another_format_keeps_the_same_figures_and_removes_other_ones(project):
    for form in ("csv", "json"):
        assert project.run(f"price m a.csv --out o --format {form}", "pv.csv") == CLEAN
    assert project.names() == "pv.csv pv.json"
    assert project.run("price m a.csv --out o --format parquet --bonds", "pv.csv") == CLEAN
    assert project.names() == "pv.parquet"
    assert "Removed an earlier run's pv.json, pv.csv" in project.stdout
    project.write({"a.csv": "changed"})
    assert project.run("price m a.csv --out o --bonds", "pv.csv") == CLEAN
    assert project.names() == "pv.csv"


def test_other_commands_results_are_kept_and_tracked(project):
    project.run("risk m a.csv --gamma --out o", "pv.csv delta.csv gamma.csv")
    shutil.copy("a.csv", "copy.csv")
    assert project.run("hedge m copy.csv --out o", "hedge.csv") == CLEAN
    assert project.run("price m ./a.csv --out o", "pv.csv") == CLEAN
    earlier = {run["command"]: list(run["outputs"]) for run in project.record()["earlier"]}
    assert earlier == {"hedge": ["hedge.csv"], "risk": ["delta.csv", "gamma.csv"]}
    assert project.run("risk m a.csv --out o", "pv.csv delta.csv") == CLEAN
    assert project.names() == "delta.csv hedge.csv pv.csv"


def test_results_that_rest_on_other_inputs_are_named(project, monkeypatch):
    project.run("risk m a.csv --out o", "delta.csv")
    errors = warned(project.run("price m b.csv --out o", "pv.csv"))
    assert (
        "delta.csv from an earlier jrates risk, which was run on a.csv and not on b.csv" in errors
    )
    project.write({"a.csv": "changed"})
    monkeypatch.chdir("m")
    errors = warned(project.run("curves . --out ../o", "fit.csv"))
    assert "delta.csv from an earlier jrates risk, whose input a.csv has changed" in errors
    assert "pv.csv" not in errors
    assert project.names("../o") == "delta.csv fit.csv pv.csv"


def test_another_sheet_is_another_book(project):
    project.write({"w.xlsx": "both"})
    project.run("risk m w.xlsx#A --out o", "delta.csv")
    assert project.run("hedge m w.xlsx#A --out o", "hedge.csv") == CLEAN
    assert "not on w.xlsx#B" in warned(project.run("price m w.xlsx#B --out o", "pv.csv"))


@pytest.mark.parametrize("again", ["xva.csv", "xva.csv xva_risk.csv"])
def test_a_hedge_of_xva_risk_is_named_when_that_risk_goes_or_changes(project, again):
    project.run("xva m a.csv --credit c --out o", "xva.csv xva_risk.csv")
    assert project.run("hedge m --risk o/xva_risk.csv --out o", "hedge.csv") == CLEAN
    assert project.names() == "hedge.csv xva.csv xva_risk.csv"
    errors = warned(project.run("xva m b.csv --credit c --out o", again))
    assert "hedge.csv from an earlier jrates hedge, whose input o/xva_risk.csv has" in errors


def test_a_saved_model_outlives_other_runs(project):
    project.run("calibrate m --model g2pp --out o", "parameters.csv model.json")
    assert project.run("calibrate m --out o", "parameters.csv") == CLEAN
    project.write({"n/market.toml": "models.file = '../o/model.json'"})
    saved = ["n/../o/model.json"]
    assert "model.json" not in project.run("price n a.csv --out o", "pv.csv", saved)[1]
    assert project.names() == "model.json parameters.csv pv.csv"
    refused(project, "calibrate n --model g2pp --out o", "model.json", saved)


def test_a_folder_whose_record_lists_no_outputs(project):
    released = {f"o/{name}.csv": "?" for name in ("pv", "gamma", "hedge", "mine")}
    project.write(released | {"o/run.json": RELEASED.read_text()})
    errors = warned(project.run("price m a.csv --out o", "pv.csv"))
    assert "does not vouch for, and so were not removed: hedge.csv;" in errors
    assert "gamma.csv from an earlier jrates risk, which was run on market" in errors
    assert "not removed: gamma.csv;" in warned(project.run("risk m a.csv --out o", "pv.csv"))
    assert project.names() == "gamma.csv hedge.csv mine.csv pv.csv"


@pytest.mark.parametrize(
    "text", ["", "[]", "null", "[" * 100_000, '{"format_version": 1, "outputs": 3}'], ids=len
)
def test_a_damaged_record_removes_nothing(project, text):
    project.run("risk m a.csv --out o", "pv.csv gamma.csv")
    project.write({"o/run.json": text})
    assert "not removed: gamma.csv;" in warned(project.run("risk m b.csv --out o", "pv.csv"))
    assert project.names() == "gamma.csv pv.csv"


def test_a_record_cannot_lead_out_of_its_folder(project):
    project.run("risk m a.csv --out o", "pv.csv gamma.csv")
    project.write({"x": "x", "o/sub/x": "x"})
    os.mkfifo("pipe")
    record, names = project.record(), ["../x", os.path.abspath("x"), "sub/x", "sub", "..", "\0"]
    record["outputs"] |= dict.fromkeys(names, hashlib.sha256(b"x").hexdigest())
    other = {"command": "var", "sha256": {"pipe": "", "\0": ""}, "outputs": {"sub": None}}
    project.write({"o/run.json": json.dumps(record | {"earlier": [other]})})
    assert project.run("risk m b.csv --out o", "pv.csv")[0] == 0
    assert project.names() == "pv.csv sub"
    assert Path("x").read_text() == Path("o/sub/x").read_text() == "x"


def test_the_record_gains_keys_and_keeps_the_released_ones(project):
    project.run("risk m a.csv --out o", "report.html pv.csv", during=lambda: warn("late"))
    record, released = project.record(), json.loads(RELEASED.read_text())
    assert all(type(record[key]) is type(value) for key, value in released.items())
    assert all(record[key].keys() >= released[key].keys() for key in ("options", "versions"))
    assert (record["format_version"], record["warnings"]) == (1, ["late"])
    assert isinstance(record["columns"], dict)
    assert record["outputs"] == {
        name: hashlib.sha256(Path("o", name).read_bytes()).hexdigest()
        for name in ("report.html", "pv.csv")
    }
