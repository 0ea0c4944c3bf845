"""Reading the `[models]` settings, and reading and writing a saved calibration."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from jrates.calibration.derived.short_rate_setup import PARAMETERS, ModelSettings
from jrates.errors import Fault, InputError, unknown, warn
from jrates.io.tables.text import read_text
from jrates.products.booking.model_parameters import parse_calibration
from jrates.spelling import choice, parse_flag, parse_number

FORMAT_VERSION = 1
MODEL_KEYS = (
    "instruments",
    "coterminal",
    "piecewise",
    "starts",
    "start",
    "file",
    "calibration",
    *PARAMETERS,
)
_MOST_STARTS = 1024
_parse_instruments = choice(
    "instruments", ("swaptions", "caps"), {"swaption": "swaptions", "cap": "caps"}
)


class SavedModel(NamedTuple):
    """A short-rate model's parameters by name, and the breaks of its piecewise vol, ascending."""

    parameters: dict[str, float]
    breaks: list[float]


def parse_model_settings(
    given: Mapping[str, Any], base: ModelSettings, folder: Path
) -> ModelSettings:
    """Return `base`, amended by the `given` settings of `[models]`.

    A parameter is a number, which fixes it, or a pair of bounds. `file` fixes every parameter at
    those of a saved calibration, whose path is relative to `folder`.
    """
    changes: dict[str, Any] = {"bounds": dict(base.bounds)}
    for key, value in given.items():
        try:
            if key in PARAMETERS:
                changes["bounds"][key] = _bounds(value)
            elif key == "start":
                changes[key] = {name: parse_number(str(x)) for name, x in _table(value).items()}
                for name in sorted({*changes[key]} - {*PARAMETERS}):
                    warn(f"[models]: start ignores the {unknown('parameter', name, PARAMETERS)}")
            elif key == "file":
                saved = read_saved(folder / str(value))
                changes["breaks"] = tuple(saved.breaks)
                changes["bounds"] |= {name: (x, x) for name, x in saved.parameters.items()}
            else:
                changes[key] = _PARSERS[key](str(value))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return replace(base, **changes)


def saved_text(
    model: str, index: str, asof: str, parameters: Mapping[str, float], breaks: list[float]
) -> str:
    """Return a calibrated short-rate model as the JSON that `read_saved` reads."""
    header = {"format": "jrates short-rate model", "version": FORMAT_VERSION}
    body = {
        "model": model,
        "index": index,
        "asof": asof,
        "parameters": dict(parameters),
        "breaks": breaks,
    }
    return json.dumps(header | body, indent=2) + "\n"


def read_saved(path: Path) -> SavedModel:
    """Return the calibration in a file that `saved_text` made."""
    text = read_text(str(path))
    try:
        saved = json.loads(text)
        if saved["version"] != FORMAT_VERSION:
            cause = f"it has format version {saved['version']}, which needs a later jrates"
            raise InputError(Fault(cause, str(path)))
        parameters = {str(name): float(x) for name, x in saved["parameters"].items()}
        return SavedModel(parameters, breaks=sorted(float(x) for x in saved["breaks"]))
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(Fault("not a calibration that jrates saved", str(path))) from None


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError("expected a table, such as { a = 0.1 }")
    return dict(value)


def _bounds(value: Any) -> tuple[float, float]:
    parts = value if isinstance(value, list | tuple) else str(value).split(":")
    if len(parts) not in (1, 2):
        raise InputError("give one number, or a lower and an upper bound")
    return parse_number(str(parts[0])), parse_number(str(parts[-1]))


def _parse_whole(text: str, *, low: int, high: int) -> int:
    """Return a whole number within bounds. It may be written as years, as in `10Y`."""
    match = re.fullmatch(r"(\d{1,6})y?", text.lower())
    if not match or not low <= int(match[1]) <= high:
        raise InputError(f"{text!r} is not a whole number from {low} to {high}")
    return int(match[1])


_PARSERS: dict[str, Any] = {
    "instruments": _parse_instruments,
    "coterminal": partial(_parse_whole, low=2, high=60),
    "calibration": parse_calibration,
    "piecewise": parse_flag,
    "starts": partial(_parse_whole, low=1, high=_MOST_STARTS),
}
