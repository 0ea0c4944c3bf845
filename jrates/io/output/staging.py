"""The hidden folder in which results wait until all are complete, and the sweeping of dead ones.

A stage lies inside the folder that it serves, so that its files move into place by renaming:

    .jrates-1a2b3c4d/
        lock        held while the writer lives, and holding the name of its machine
        new/        the results that wait
        old/        the files that they replace, until the last has moved
        replaced/   what `old` is renamed to once none of it is needed
"""

import contextlib
import errno
import os
import platform
import re
import secrets
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from jrates.errors import Fault, InputError, warn

_NAME = re.compile(r"\.jrates-[a-z0-9_]{8}")
_PARTS = {"lock", "new", "old", "replaced"}
_IDLE_SECONDS = 24 * 3600
"""A stage whose lock can tell nothing is taken for dead when it has not changed for this long."""

_OPEN: list["StagingFolder"] = []


class StagingFolder:
    """Files are written into `new`, and `commit` moves them into `root`: all of them or none."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._path = root / f".jrates-{secrets.token_hex(4)}"
        self.new, self._old = self._path / "new", self._path / "old"
        self._created = [path for path in (root, *root.parents) if not os.path.lexists(path)]
        self._lock: BinaryIO | None = None
        self._moved: list[tuple[Path, Path]] = []

    def open(self) -> None:
        """Make the folders, and mark them as those of a live run."""
        if self.root.is_file():
            raise OSError(errno.ENOTDIR, "this is a file, not a folder")
        self.root.mkdir(parents=True, exist_ok=True)
        _sweep(self.root)
        # On Windows a file takes its rights from the folder that it is made in, and keeps them
        # when it moves. So these have the usual rights, and not the owner's alone of `mkdtemp`.
        for folder in (self._path, self.new, self._old):
            folder.mkdir()
        self._lock = (self._path / "lock").open("wb", buffering=0)
        if _try_lock(self._lock):
            self._lock.write(_machine())

    def commit(self, names: Sequence[str], remove: Sequence[str] = ()) -> None:
        """Move `names` into place, and take the files `remove` away with those they replace."""
        for name in (*remove, *names):
            with writing(self.root / name):
                if os.path.lexists(self.root / name):
                    self._move(self.root / name, self._old / name)
                if name in names:
                    self._move(self.new / name, self.root / name)
        self._old.rename(self._path / "replaced")
        self._created = []

    def close(self) -> None:
        """Undo a commit that is not complete, and remove the stage.

        A signal can end a run anywhere, even here, so this is safe to call again at any point.
        """
        while self._moved and self._old.is_dir():
            source, target = self._moved[-1]
            with contextlib.suppress(OSError):
                if not os.path.lexists(source):
                    os.replace(target, source)
            self._moved.pop()
        if self._lock is not None:
            self._lock.close()
        _clear(self._path)
        for folder in self._created:
            with contextlib.suppress(OSError):
                folder.rmdir()

    def _move(self, source: Path, target: Path) -> None:
        self._moved.append((source, target))
        os.replace(source, target)


@contextlib.contextmanager
def staging(folder: str | os.PathLike[str]) -> Iterator[StagingFolder]:
    """Yield a stage in `folder`, which is made if need be. Without a commit, nothing is left."""
    stage = StagingFolder(Path(folder))
    _OPEN.append(stage)
    try:
        with writing(stage.root):
            stage.open()
            yield stage
    finally:
        stage.close()
        _OPEN.remove(stage)


def abandon_stages() -> None:
    """Close every stage of this process, which is about to end without unwinding."""
    for stage in list(_OPEN):
        stage.close()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report what the system refuses inside the block as a failure to write `path`."""
    try:
        yield
    except OSError as error:
        raise InputError(Fault(f"cannot write: {error.strerror or error}", str(path))) from None


def _sweep(root: Path) -> None:
    """Remove the stages of runs that were killed."""
    for path in root.glob(".jrates-*"):
        with contextlib.suppress(OSError):
            is_stage = _NAME.fullmatch(path.name) and set(os.listdir(path)) <= _PARTS
            if is_stage and not path.is_symlink() and _is_dead(path):
                _clear(path)
                if earlier := sorted(os.listdir(path / "old")):
                    warn(
                        f"a run was killed as it replaced the results in {root}; the earlier "
                        f"{', '.join(earlier)} can be found in {path / 'old'}. "
                        f"Take what you need, and remove {path}"
                    )


def _is_dead(path: Path) -> bool:
    """Return whether the run that made a stage has ended.

    The system frees a lock when its holder ends. Another machine may not see locks, so its stage is
    judged by its age.
    """
    if (path / "lock").is_file() and (path / "lock").stat().st_size:
        with (path / "lock").open("r+b", buffering=0) as lock:
            if not _try_lock(lock):
                return False
            if lock.read(1000) == _machine():
                return True
    changed = max(entry.lstat().st_mtime for entry in (path, *path.rglob("*")))
    return time.time() - changed > _IDLE_SECONDS


def _clear(path: Path) -> None:
    """Remove a stage. Earlier results that were not put back are kept, as they have no copy."""
    for part in ("new", "replaced"):
        shutil.rmtree(path / part, ignore_errors=True)
    with contextlib.suppress(OSError):
        if os.path.lexists(path / "old"):
            (path / "old").rmdir()
        (path / "lock").unlink(missing_ok=True)
        path.rmdir()


def _try_lock(lock: BinaryIO) -> bool:
    """Lock a file until it is closed. Return False if it is locked already, or locks fail."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _machine() -> bytes:
    return f"{platform.node()}\n".encode(errors="replace")
