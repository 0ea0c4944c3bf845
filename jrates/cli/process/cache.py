"""The check of a folder that the user has named for JAX's own cache of compiled programs."""

import os
from pathlib import Path

from jrates.store import private_folder

_SETTING = "JAX_COMPILATION_CACHE_DIR"


def guard_jax_cache() -> None:
    """Before JAX is imported, turn its cache off if someone else could fill the folder."""
    named = os.environ.get(_SETTING)
    if not named or "://" in named:  # A bucket has rights of its own.
        return
    del os.environ[_SETTING]
    if (folder := private_folder(Path(named), _SETTING)) is not None:
        os.environ[_SETTING] = str(folder)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
