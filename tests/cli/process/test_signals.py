"""A signal stops a run with "interrupted" and status 130, wherever it falls."""

import gc
import os
import signal
import subprocess
import sys
import time

import pytest

from tests.support import ROOT

SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
STOPPED = (130, "interrupted\n")

# The command is replaced by one that stages a file and then does as the test says. JAX is left out.
PROCESS = """
import gc, hashlib, os, signal, sys
from jrates.cli import entry, main
from jrates.io.output.staging import staging

def ready():
    print(flush=True)

def callback(*_):
    ready()
    while True:
        pass

def move(*paths, replace=os.replace):
    replace(*paths)
    if paths[0].parent.name == "new":
        callback()

def run(*_):
    with staging("o") as stage:
        (stage.new / "pv.csv").write_text("new")
        {body}

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.{hangup})
main._run, sys.argv[1:] = run, ["demo"]
sys.exit(entry.command())
"""
PLACES = {
    "a collector's callback": "gc.callbacks.append(callback); gc.collect()",
    "compiled code": "ready(); hashlib.pbkdf2_hmac('sha256', b'', b'', 2**31 - 1)",
    "the commit": "os.replace = move; stage.commit(['pv.csv'])",
}


def signalled(folder, code, number):
    """Run `code`, and send a signal once it has printed a line."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, cwd=folder, env=environment, text=True, **pipes) as process:
        try:
            process.stdout.readline()
            time.sleep(0.05)
            process.send_signal(number)
            errors = process.communicate("\n", timeout=20)[1]
        finally:
            process.kill()
    return process.returncode, errors


@pytest.mark.parametrize("number", SIGNALS)
@pytest.mark.parametrize("place", PLACES)
def test_a_process_stops_and_leaves_the_earlier_results(tmp_path, place, number):
    (tmp_path / "o").mkdir()
    (tmp_path / "o/pv.csv").write_text("old")
    code = PROCESS.format(body=PLACES[place], hangup="SIG_DFL")
    assert signalled(tmp_path, code, number) == STOPPED
    assert [(path.name, path.read_text()) for path in (tmp_path / "o").iterdir()] == [
        ("pv.csv", "old")
    ]


def test_nohup_is_respected(tmp_path):
    code = PROCESS.format(body="ready(); input()", hangup="SIG_IGN")
    assert signalled(tmp_path, code, signal.SIGHUP) == (0, "")


def test_a_signal_while_jax_is_imported(tmp_path):
    code = """
import runpy, sys
sys.addaudithook(lambda event, of: event == "import" and of[0] == "jaxlib" and print(flush=True))
sys.argv[1:] = ["demo", "--out", "o"]
runpy.run_module("jrates", run_name="__main__")
"""
    assert signalled(tmp_path, code, signal.SIGTERM) == STOPPED
    assert not list(tmp_path.iterdir())


def in_a_callback(number):
    def callback(*_):
        gc.callbacks.remove(callback)
        signal.raise_signal(number)

    gc.callbacks.append(callback)
    gc.collect(0)
    for _ in range(500):
        time.sleep(0.01)
    os.mkdir("the run went on")


def caught_and_dropped(number):
    try:
        signal.raise_signal(number)
    except KeyboardInterrupt:
        return


def turned_into_another_error(number):
    try:
        signal.raise_signal(number)
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None


@pytest.fixture
def hosts_handlers():
    def handler(*_):
        pass

    usual = [signal.signal(number, handler) for number in SIGNALS]
    yield [handler] * len(SIGNALS)
    list(map(signal.signal, SIGNALS, usual))


@pytest.mark.parametrize("number", SIGNALS)
@pytest.mark.parametrize("send", [in_a_callback, caught_and_dropped, turned_into_another_error])
def test_inside_another_program(project, hosts_handlers, send, number):
    before = project.snapshot()
    assert project.run("price m a.csv --out o", "pv.csv", during=lambda: send(number)) == STOPPED
    assert project.snapshot() == before
    assert list(map(signal.getsignal, SIGNALS)) == hosts_handlers
