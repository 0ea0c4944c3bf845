"""A run that lacks the real data ends by saying how many checks it skipped, and why."""

import subprocess
import sys

from tests.support import ROOT

CHECKS = """
import pytest
from tests.support import shared

@pytest.fixture(scope="module")
def quotes():
    return shared("absent quotes")

@pytest.mark.parametrize("case", [1, 2])
def test_data_in_a_fixture(quotes, case): ...

def test_data_in_the_body():
    shared("absent table")

def test_in_a_browser():
    pytest.skip("no browser")
"""


def output_of(folder, *options):
    """The lines that pytest prints for `CHECKS`, with this suite's hooks."""
    (folder / "test_checks.py").write_text(CHECKS)
    command = [sys.executable, "-m", "pytest", "-ra", "-p", "tests.conftest", "--color=no"]
    done = subprocess.run([*command, *options, folder], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.splitlines()


def test_the_last_lines_count_the_checks_that_lacked_their_data(tmp_path):
    *_, heading, cause, place, _, totals = output_of(tmp_path)
    assert " 3 checks of real data were skipped " in heading
    assert "not distributed" in cause
    assert str(ROOT.parent / "shared") in place
    assert "4 skipped" in totals


def test_a_skip_for_another_cause_draws_no_notice(tmp_path):
    lines = output_of(tmp_path, "-k", "browser")
    assert "1 skipped" in lines[-1]
    assert not any("real data" in line for line in lines)
