"""The folder in which the commands keep compiled programs."""

import os
import shutil
import stat
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jrates.errors import warn

_JAX_SETTING = "JAX_COMPILATION_CACHE_DIR"
_MOST_BYTES = 1 << 30


def cache_folder() -> str | None:
    """Return the folder in which this process keeps compiled programs, if any."""
    return os.environ.get(_JAX_SETTING) or None


def choose_cache() -> Path | None:
    """Tell JAX which folder to use, before it is imported. Return it, if it is jrates' to tidy.

    JAX runs what it finds there, so a folder that someone else could fill is not used.
    """
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    named = os.environ.get(_JAX_SETTING)
    if named is not None and (not named or "://" in named):  # A bucket has rights of its own.
        return None
    os.environ.pop(_JAX_SETTING, None)
    if (folder := Path(named) if named else _own_folder()) is None:
        return None
    try:
        folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
        folder = folder.resolve()
        danger = _danger(folder)
    except OSError:
        return None
    if danger:
        warn(
            f"the cache {folder} is not used, as {danger} and could make jrates run their code; "
            f"set {_JAX_SETTING if named else 'JRATES_CACHE'} to a folder that is yours alone"
        )
        return None
    os.environ[_JAX_SETTING] = str(folder)
    return None if named else folder


@contextmanager
def tidying(cache: Path | None) -> Iterator[None]:
    """Hide JAX's warnings about its cache, and afterwards empty one that is damaged or too big.

    JAX never replaces a damaged entry, so the cache has to start afresh.
    """
    shown, damage = warnings.showwarning, []

    def show(message: Warning | str, *rest: object, **named: object) -> None:
        if "persistent compilation cache" in str(message):
            damage.append("reading" in str(message))
        else:
            shown(message, *rest, **named)  # type: ignore[arg-type]

    warnings.showwarning = show
    try:
        yield
    finally:
        warnings.showwarning = shown
        with suppress(OSError):
            if cache and (any(damage) or _size(cache) > _MOST_BYTES):
                shutil.rmtree(cache)


def _own_folder() -> Path | None:
    """Return jrates' own cache folder, or None if `JRATES_CACHE` is empty or there is no home."""
    if (chosen := os.environ.get("JRATES_CACHE")) is not None:
        return Path(chosen, "compiled") if chosen else None
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    home = Path(base or os.path.expanduser(usual))
    return home / "jrates" / "compiled" if home.is_absolute() else None


def _danger(folder: Path) -> str | None:
    """Return how others could write in a folder or swap it for their own, or None if none can."""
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
    """Return whether a group holds this user alone.

    Many systems give each user such a group, and let it write in every new folder.
    """
    import grp
    import pwd

    try:
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(number)
    except KeyError:
        return False
    return {group.gr_name, *group.gr_mem} == {user.pw_name}


def _size(folder: Path) -> int:
    return sum(entry.stat().st_size for entry in os.scandir(folder))
