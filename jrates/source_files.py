"""The package's own files, so that a stored program is tied to the code that it was traced from."""

import os
import time
from contextlib import suppress

PACKAGE = os.path.dirname(__file__)


def source_files() -> list[tuple[str, int, int]]:
    """Return the path, size and time of change of each file of the package's code and data."""
    files = []
    for folder, folders, names in os.walk(PACKAGE):
        folders[:] = sorted(set(folders) - {"__pycache__", "configs"})
        for name in sorted(names):
            if name.endswith((".py", ".toml")):
                with suppress(OSError):
                    status = os.stat(path := os.path.join(folder, name))
                    files.append((path, status.st_size, status.st_mtime_ns))
    return files


AT_IMPORT = source_files()
"""They are listed before any other module loads, since modules load when they are first used."""
_looked, _changed = time.monotonic(), not AT_IMPORT


def source_changed(*, within: float = 0.0) -> bool:
    """Return whether any file has changed since jrates was imported, or they cannot be listed.

    Args:
        within: the seconds for which the last answer will do, since looking takes milliseconds.
    """
    global _looked, _changed
    if not _changed and time.monotonic() - _looked >= within:
        _looked, _changed = time.monotonic(), source_files() != AT_IMPORT
    return _changed
