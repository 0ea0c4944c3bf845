"""Reading the `[transform]` settings."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from jrates.calibration.derived.transform import METHODS, SHAPES
from jrates.calibration.derived.transform_setup import TransformSettings
from jrates.io.settings.vols import parsed_settings
from jrates.spelling import choice, parse_number

_PARSERS: dict[str, Callable[[str], Any]] = {
    "method": choice("method", METHODS, {"kienitz": "displaced", "equal_normal": "normal"}),
    "shape": choice("shape", SHAPES),
    "correlation": partial(parse_number, low=0, high=1),
    "source": str,
}
TRANSFORM_KEYS = tuple(_PARSERS)


def parse_transform_settings(
    given: Mapping[str, Any], base: TransformSettings, folder: Path = Path()
) -> TransformSettings:
    """`base` with the settings that are given."""
    return replace(base, **parsed_settings(given, _PARSERS))
