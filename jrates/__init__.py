"""Interest-rate curves, prices and exact risk by automatic differentiation, in JAX.

The names in `__all__` here, in `jrates.dates` and in `jrates.models` are the public API; all else
is private. They load on first use, so that importing jrates does not wait for JAX.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if "jax" in sys.modules:
    importlib.import_module("jrates.numerics")
else:
    os.environ["JAX_ENABLE_X64"] = "1"  # read by JAX whenever it is imported

if TYPE_CHECKING:
    from jrates._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name in ("dates", "models"):
            return importlib.import_module(f"jrates.{name}")
        if name == "__all__" or not name.startswith("_"):
            api = importlib.import_module("jrates._api")
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module 'jrates' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
