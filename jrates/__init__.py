"""Interest-rate curves, prices and exact risk by automatic differentiation, in JAX.

The names in `__all__` here, in `jrates.dates` and in `jrates.models` are the public API; all else
is private. Each loads on first use, so that importing jrates and reading trades wait for no JAX.
"""

import ast
import functools
import importlib
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

importlib.import_module("jrates.source_files")
if "jax" in sys.modules:
    importlib.import_module("jrates.numerics")
else:
    os.environ["JAX_ENABLE_X64"] = "1"  # read by JAX whenever it is imported

if TYPE_CHECKING:
    from jrates._api import *  # noqa: F403
else:

    @functools.cache
    def _homes() -> dict[str, str]:
        """Return the module of each public name, from the imports that `_api.py` lists."""
        source = Path(__file__).with_name("_api.py").read_text(encoding="utf-8")
        imports = [node for node in ast.parse(source).body if isinstance(node, ast.ImportFrom)]
        return {alias.name: node.module for node in imports for alias in node.names}

    def __getattr__(name: str) -> Any:
        if name == "__all__":
            return sorted(_homes())
        if name not in _homes():
            raise AttributeError(f"module 'jrates' has no attribute {name!r}")
        if _homes()[name] == __name__:
            return importlib.import_module(f"{__name__}.{name}")
        return getattr(importlib.import_module(_homes()[name]), name)

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
