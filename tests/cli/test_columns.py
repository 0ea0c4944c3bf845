"""Mapping headers to columns, and the account of how each was understood."""

import json

import pytest

import jrates
from benchmarks import workloads
from jrates.cli.main import main
from tests.support import ASOF, pv, trades, write_market

RIGHT = trades(start="2027-03-15", notional=25e6)
THEIRS = RIGHT.assign(notional=25, Trader="AB").rename(
    columns={"start": "Value Date", "notional": "Size"}
)
MAPPING = "--column", "Value Date=start", "--column", "trades:Size=notional_mm"


def test_options_map_headers_and_the_record_says_how_they_were_read(cli, eur, eur_folder):
    run = cli("price", eur_folder, THEIRS, *MAPPING)
    assert run.table("pv.csv")["pv"][0] == pytest.approx(pv(RIGHT, eur)[0], rel=1e-12)
    record = json.loads((run.out / "run.json").read_text())
    (warning,) = record["warnings"]
    assert "ignored the column 'Trader'" in warning
    uses = {u["header"]: (u["column"], u["unit"]) for t in record["columns"].values() for u in t}
    assert (uses["Size"], uses["Trader"]) == (("notional", "mm"), ("", ""))

    strict = cli("price", eur_folder, THEIRS, *MAPPING, "--strict")
    assert (strict.status, strict.out.exists()) == (2, False)
    assert cli("price", eur_folder, THEIRS, *MAPPING, "--strict", "--remark", "trader").status == 0


def test_a_market_or_a_block_of_python_maps_them_too(eur, tmp_path):
    toml = f"asof = {ASOF}\n[columns]\n'Value Date' = 'start'\nTrader = 'remark'\n"
    toml += "[columns.trades]\nSize = 'notional_mm'"
    market = jrates.load_market(write_market(tmp_path, workloads.eur_quotes(), toml=toml))
    expected = pytest.approx(pv(RIGHT, eur), rel=1e-12)
    assert pv(THEIRS, market) == expected
    with jrates.reading(columns={"Value Date": "start", "Size": "notional_mm", "Trader": "remark"}):
        assert pv(THEIRS, eur) == expected


def test_a_mapping_that_does_nothing_is_named(cli, eur_folder):
    assert "no table has that header" in cli("price", eur_folder, RIGHT, *MAPPING[:2]).stderr
    run = cli("price", eur_folder, THEIRS, "--column", "trades:Size=notionl")
    assert run.status == 2
    assert "did you mean 'notional'" in run.stderr


def test_check_shows_each_header_even_when_it_refuses_the_table(eur_folder, tmp_path, capsys):
    THEIRS.to_csv(book := tmp_path / "book.csv", index=False)

    def check(*options):
        status = main(["check", str(eur_folder), str(book), *options])
        return status, " ".join(capsys.readouterr().out.split())

    status, shown = check()
    assert status == 2
    assert "Size ignored" in shown
    status, shown = check(*MAPPING)
    assert status == 0
    assert "Size notional mm as mapped" in shown
    assert "1 warning to look into" in shown
    assert "No faults" in check(*MAPPING, "--remark", "Trader")[1]
