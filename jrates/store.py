"""The folder in which compiled programs are kept from one process to the next.

A stored program is machine code, so the folder is checked before each use, and is not used if
someone else could fill it. A store that is missing, full, unwritable or damaged only costs a
compilation.
"""

import hashlib
import os
import stat
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from jrates.errors import warn

MOST_BYTES = 1 << 30
"""Beyond this size, the entries that were used longest ago are removed."""
_DIGEST_BYTES = 32
_warn_once = cache(warn)


class Store:
    """A folder of entries by key. Several processes may use it at once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self, key: str) -> bytes | None:
        """Return what was written under a key, or None if that is missing or damaged."""
        path = self.folder / key
        try:
            data = path.read_bytes()
        except OSError:
            return None
        digest, content = data[:_DIGEST_BYTES], data[_DIGEST_BYTES:]
        if digest != _digest(key, content):
            return None
        with suppress(OSError):
            os.utime(path)
        return content

    def write(self, key: str, content: bytes) -> None:
        """Write an entry whole or not at all, and then trim the folder to `MOST_BYTES`."""
        with suppress(OSError):
            descriptor, draft = tempfile.mkstemp(prefix=".", dir=self.folder)
            try:
                with open(descriptor, "wb") as file:
                    file.write(_digest(key, content) + content)
                os.replace(draft, self.folder / key)
            finally:
                Path(draft).unlink(missing_ok=True)
            self._trim()

    def discard(self, key: str) -> None:
        """Remove an entry that is of no use."""
        with suppress(OSError):
            (self.folder / key).unlink()

    def _trim(self) -> None:
        entries = []
        for entry in os.scandir(self.folder):
            with suppress(OSError):  # Another process may have removed it.
                entries.append((entry.stat().st_mtime_ns, entry.stat().st_size, entry.path))
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            if (total := total + size) > MOST_BYTES:
                with suppress(OSError):
                    os.unlink(path)


def open_store() -> Store | None:
    """Return the user's store; or None if `JRATES_CACHE` is empty, or the folder is not safe."""
    if (chosen := os.environ.get("JRATES_CACHE")) is not None:
        return _opened(Path(chosen, "compiled")) if chosen else None
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    home = Path(base or os.path.expanduser(usual))
    return _opened(home / "jrates" / "compiled") if home.is_absolute() else None


def _opened(folder: Path) -> Store | None:
    private = private_folder(folder, "JRATES_CACHE")
    return None if private is None else Store(private)


def private_folder(folder: Path, setting: str) -> Path | None:
    """Make a folder and return its real path; or None, with a warning if others could write in it.

    Args:
        setting: the environment variable that chooses the folder, for the warning to name.
    """
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
        folder = folder.resolve()
        danger = _danger(folder)
    except OSError:
        return None
    if danger:
        _warn_once(
            f"the cache {folder} is not used, as {danger} and could make jrates run their code; "
            f"set {setting} to a folder that is yours alone"
        )
    return None if danger else folder


def _digest(key: str, content: bytes) -> bytes:
    """Return a checksum that also tells an entry that was renamed."""
    return hashlib.sha256(key.encode() + content).digest()


def _danger(folder: Path) -> str | None:
    """Word how others could write in a folder, or swap it for their own from the one above."""
    if sys.platform == "win32":  # Its rights are not in a file's mode.
        return None
    own, above = folder.stat(), folder.parent.stat()
    if own.st_uid != os.geteuid():
        return "another user owns it"
    if own.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        return "others can write in it"
    if above.st_uid not in (0, os.geteuid()):
        return f"another user owns {folder.parent}"
    shared = stat.S_IWOTH if _is_private_group(above.st_gid) else stat.S_IWOTH | stat.S_IWGRP
    if above.st_mode & shared and not above.st_mode & stat.S_ISVTX:
        return f"others can write in {folder.parent}"
    return None


def _is_private_group(number: int) -> bool:
    """Many systems give each user a group of their own, and let it write in every new folder."""
    import grp
    import pwd

    try:
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(number)
    except KeyError:
        return False
    return {group.gr_name, *group.gr_mem} == {user.pw_name}
