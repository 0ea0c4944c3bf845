"""The warnings of a run: each is shown once, kept for `run.json`, and fatal under `--strict`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jrates.cli.process.streams import tell
from jrates.errors import JratesError, JratesWarning


class Doubts:
    """The warnings of one run. `messages` holds each distinct `JratesWarning`'s text, in order."""

    def __init__(self, *, strict: bool) -> None:
        self.messages: list[str] = []
        self._strict = strict
        self._shown: dict[str, bool] = {}

    def show(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        """Stand in for `warnings.showwarning`. Other packages' warnings are only shown."""
        if (text := str(message)) not in self._shown:
            self._shown[text] = tell(f"warning: {text}")
            if issubclass(category, JratesWarning):
                self.messages.append(text)

    def settle(self) -> None:
        """Raise if the warnings so far forbid giving results: all do, if they cannot be shown."""
        if self._strict and (count := len(self.messages)):
            counted = "1 warning" if count == 1 else f"{count} warnings"
            raise JratesError(f"{counted} under --strict; nothing was written")
        if not all(self._shown[text] for text in self.messages):
            raise JratesError("a warning could not be shown; nothing was written")


@contextmanager
def collecting_doubts(*, strict: bool) -> Iterator[Doubts]:
    """Take every warning inside the block, whatever filters the environment has set."""
    doubts = Doubts(strict=strict)
    with warnings.catch_warnings():
        warnings.simplefilter("always", JratesWarning)
        warnings.showwarning = doubts.show
        yield doubts
