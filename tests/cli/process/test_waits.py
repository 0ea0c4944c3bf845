"""What a user who waits for a compilation is told."""

import io
import sys
import threading

import pytest

from jrates.cli.process.progress import progress
from jrates.cli.process.streams import tell
from jrates.cli.process.waits import telling_of_waits
from jrates.numerics.programs.compiling import LOG


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def compiling(monkeypatch):
    """Say that something is being compiled, from another thread, as the timer does."""
    monkeypatch.setattr(LOG, "disabled", False)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")

    def announce(what):
        thread = threading.Thread(target=LOG.warning, args=["jrates is compiling %s", what])
        thread.start()
        thread.join()

    return announce


def screen(text):
    """The lines that a terminal is left with."""
    lines = []
    for written in text.split("\n"):
        line = ""
        for part in written.split("\r"):
            line = part + line[len(part) :]
        lines.append(line.rstrip())
    return lines


def test_a_log_gets_plain_lines_which_are_no_warnings(project, compiling):
    line = "price m a.csv --out o --strict"
    status, errors = project.run(line, "pv.csv", during=lambda: compiling("swaps"))
    assert (status, errors) == (0, "jrates is compiling swaps\n")
    assert project.record()["warnings"] == []


def test_a_terminal_gets_one_line_that_goes_away(compiling, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with telling_of_waits():
        compiling("long " * 40)
        assert len(terminal.getvalue()) < 80
        compiling("caps")
        assert screen(terminal.getvalue()) == ["jrates is compiling caps"]
        tell("warning: a")
        compiling("swaps")
    assert screen(terminal.getvalue()) == ["warning: a", ""]


def test_a_progress_bar_takes_the_line_in(compiling, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with telling_of_waits(), progress("Paths") as report:
        report(1, 2)
        compiling("[caps]")
    drawn = [line for line in terminal.getvalue().splitlines() if "compiling [caps]" in line]
    assert drawn
    assert all("Paths" in line and "50%" in line for line in drawn)
