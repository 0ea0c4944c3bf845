import json
import os
from pathlib import Path

import pandas as pd
import pytest

from jrates.cli.main import main
from jrates.cli.results.outcome import Outcome
from jrates.io.tables.files import read_bytes


class Project:
    """A working folder with a market and two books, and commands that compute nothing.

    Each reads the files that the real one would, and writes tables that depend on what it read.
    """

    def __init__(self, monkeypatch, capsys):
        self._patch, self._capsys = monkeypatch, capsys
        self.write({"m/market.toml": "", "m/quotes.csv": "q", "a.csv": "a", "b.csv": "b"})

    def write(self, files):
        for name, text in files.items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text)

    def run(self, line, writes, reads=(), during=lambda: None):
        """Give the exit status and the messages. `during` is called as the last table streams."""

        def command(options):
            market = Path(options.market)
            toml = market if market.suffix == ".toml" else market / "market.toml"
            named = [getattr(options, name, None) for name in ("trades", "risk")]
            paths = [toml, *toml.parent.glob("quotes.*"), *toml.parent.glob("vols.*"), *named]
            text = b"".join(read_bytes(str(p).split("#")[0]) for p in [*paths, *reads] if p)
            table = pd.DataFrame({"read": [text.hex()]})

            def stream():
                yield table
                during()

            files = {n: table if n.endswith(".csv") else text.hex() for n in writes.split()}
            return Outcome(files | {n: stream() for n in list(files)[-1:] if n.endswith(".csv")})

        name = line.split()[0].replace("-", "_")
        self._patch.setattr(f"jrates.cli.commands.{name}.run", command)
        status = main(line.split())
        self.stdout, errors = self._capsys.readouterr()
        return status, errors

    def names(self, folder="o"):
        return " ".join(sorted(set(os.listdir(folder)) - {"run.json"}))

    def record(self):
        return json.loads(Path("o/run.json").read_text())

    def snapshot(self):
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture
def project(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return Project(monkeypatch, capsys)
