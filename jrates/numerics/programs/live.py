"""The compiled programs that a process holds, and the bound on them that lets a session last.

On a CPU each of a program's kernels takes memory maps, and XLA crashes when a process reaches the
system's limit on those: 65,530 on Linux, unless it is raised.
"""

import gc
import threading
import time
from collections import OrderedDict
from collections.abc import Hashable
from functools import cache
from pathlib import Path
from typing import Any

import jax

MOST_PROGRAMS = 256
MOST_MAPS = 40_000
"""The bound also where the system allows more, since the maps stand for some 2 GB of memory."""
_SHARE_OF_LIMIT = 0.6
_SECONDS_BETWEEN_CHECKS = 1.0


class LivePrograms:
    """Programs by key. Those that were used longest ago are dropped first."""

    def __init__(self) -> None:
        self._programs: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.RLock()
        self._checked = 0.0

    def __len__(self) -> int:
        return len(self._programs)

    def get(self, key: Hashable) -> Any:
        """Return the program of a key, or None."""
        with self._lock:
            if (program := self._programs.get(key)) is not None:
                self._programs.move_to_end(key)
            return program

    def add(self, key: Hashable, program: Any) -> None:
        """Hold a program."""
        with self._lock:
            self._programs[key] = program
            self.keep(MOST_PROGRAMS)

    def keep(self, count: int) -> None:
        """Drop all but the `count` programs that were used last."""
        with self._lock:
            while len(self._programs) > count:
                self._programs.popitem(last=False)

    def make_room(self) -> None:
        """Free memory maps if they are running out. It looks at most once a second.

        The older half of these programs goes first. What remains beyond the bound then belongs to
        `jax.jit`, as when a user transforms many of jrates' functions, and JAX's caches go too.
        """
        if time.monotonic() - self._checked < _SECONDS_BETWEEN_CHECKS:
            return
        most = min(MOST_MAPS, _SHARE_OF_LIMIT * _system_limit())
        if memory_maps() > most:
            self.keep(len(self) // 2)
            gc.collect()
            if memory_maps() > 0.8 * most:
                jax.clear_caches()
                gc.collect()
        self._checked = time.monotonic()


LIVE = LivePrograms()


def memory_maps() -> int:
    """Return the number of this process's memory maps, or zero where the system does not tell."""
    try:
        return Path("/proc/self/maps").read_bytes().count(b"\n")
    except OSError:
        return 0


@cache
def _system_limit() -> float:
    try:
        return int(Path("/proc/sys/vm/max_map_count").read_text())
    except (OSError, ValueError):
        return float("inf")
