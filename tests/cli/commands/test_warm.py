"""`jrates warm`, and the watcher that starts from what it has compiled."""

import os
import signal
import subprocess
import sys

import jax
import pytest

from jrates.cli.commands import warm
from jrates.cli.main import main
from jrates.desk.core.market import settings_of
from tests.support import ROOT, SOFR, SOFR_QUOTES, write_market

JRATES = [sys.executable, "-m", "jrates"]
TRADES = f"id,type,index,direction,notional,end,rate\nA,swap,{SOFR},pay,1m,5Y,3%\n"


@pytest.fixture
def jax_cache():
    """Set the folder of JAX's own cache, which is at first none, for as long as the test runs."""
    usual = jax.config.values["jax_compilation_cache_dir"]
    jax.config.update("jax_compilation_cache_dir", None)
    yield lambda folder: jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_compilation_cache_dir", usual)


def test_after_warm_a_watcher_compiles_nothing_and_ends_on_sigterm(tmp_path):
    market, trades, out = write_market(tmp_path, SOFR_QUOTES), tmp_path / "t.csv", tmp_path / "o"
    trades.write_text(TRADES)
    store = tmp_path / "cache" / "compiled"
    variables = os.environ | {"JRATES_CACHE": str(store.parent), "PYTHONPATH": str(ROOT)}
    variables.pop("JAX_COMPILATION_CACHE_DIR", None)
    how = {"env": variables, "cwd": tmp_path, "text": True, "stderr": subprocess.PIPE}
    inputs = set(os.listdir(tmp_path))

    done = subprocess.run([*JRATES, "warm", market, trades], stdout=subprocess.PIPE, **how)
    assert done.returncode == 0, done.stderr
    programs = set(os.listdir(store))
    assert f"Compiled {len(programs)} new programs" in done.stdout
    assert f"kept in {store}" in done.stdout
    assert "Compiling: 4 of 4" in done.stderr
    assert set(os.listdir(tmp_path)) == inputs | {"cache"}

    line = [*JRATES, "risk", market, trades, "--by", "trade", "--out", out, "--watch"]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, **how) as watcher:
        try:
            assert "done in" in watcher.stderr.readline()
            first = (out / "pv.csv").read_text()
            trades.write_text(TRADES.replace("1m", "2m"))
            assert f"changed: {trades}" in watcher.stderr.readline()
            assert "done in" in watcher.stderr.readline()
            assert (out / "pv.csv").read_text() != first
        finally:
            watcher.send_signal(signal.SIGTERM)
        assert (watcher.stderr.read(), watcher.wait()) == ("interrupted\n", 130)
    assert set(os.listdir(store)) == programs
    assert not list(out.glob(".*"))


def test_the_usual_programs_are_those_of_each_interpolation_size_and_sample(monkeypatch):
    monkeypatch.setattr(warm, "BOOK_SIZES", (20,))
    monkeypatch.setattr(warm, "_steps_of", lambda load: [load])
    *linear, usd, eur = warm._usual_steps()
    assert [case.args[0].name for case in (usd, eur)] == ["usd-sofr", "eur-2013"]
    assert [case.args[1] for case in linear] == [*warm.INTERPOLATIONS] * 2
    book, market = linear[1]()
    assert (len(book), settings_of(market).curves[""].interpolation) == (20, "linear_zero")


@pytest.mark.parametrize(
    ("folder", "cause"),
    [("", "the cache is off"), ("file", "cannot be made"), ("shared", "others can write in it")],
)
def test_a_cache_that_cannot_be_used_is_refused(
    tmp_path, monkeypatch, capsys, jax_cache, folder, cause
):
    (tmp_path / "file").touch()
    (tmp_path / "shared" / "compiled").mkdir(parents=True)
    (tmp_path / "shared" / "compiled").chmod(0o777)
    monkeypatch.setenv("JRATES_CACHE", folder and str(tmp_path / folder))
    assert main(["warm"]) == 2
    assert cause in capsys.readouterr().err


def test_it_is_refused_beside_jaxs_own_cache(tmp_path, capsys, jax_cache):
    jax_cache(str(tmp_path))
    assert main(["warm"]) == 2
    assert "not filled while JAX_COMPILATION_CACHE_DIR is set" in capsys.readouterr().err


def test_a_market_needs_a_book(capsys):
    assert main(["warm", "m"]) == 2
    assert "both MARKET and TRADES" in capsys.readouterr().err
