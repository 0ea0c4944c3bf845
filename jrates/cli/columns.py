"""The options that say what a header means, and the account of how each was understood."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from jrates.errors import InputError, warn
from jrates.io.tables.header_report import HeaderReport
from jrates.io.tables.headers import REMARK, maps
from jrates.io.tables.options import TABLES


def column_mapping(options: Namespace) -> dict[str, Any]:
    """Return `--column` and `--remark` as the mapping that `jrates.reading` takes."""
    mapping: dict[str, Any] = {}
    for table, header, meaning in _entries(options):
        (mapping.setdefault(table, {}) if table else mapping)[header] = meaning
    return mapping


def warn_of_unused_columns(options: Namespace, tables: Sequence[HeaderReport]) -> None:
    """Warn of each `--column` that names a header which no table had."""
    for table, header, meaning in _entries(options):
        headers = (u.header for read in tables if table in ("", read.table) for u in read.uses)
        if meaning != REMARK and not any(maps(header, other) for other in headers):
            warn(f"--column {header}={meaning} is not used, since no table has that header")


def columns_record(tables: Sequence[HeaderReport]) -> dict[str, Any]:
    """Return, by file, each header with its column, its unit and any note, for `run.json`."""
    return {read.source: [asdict(use) for use in read.uses] for read in tables}


def _entries(options: Namespace) -> list[tuple[str, str, str]]:
    """Return the table, header and meaning of each `--column` and `--remark`. "" is any table."""
    entries = []
    for text in (*options.column, *(f"{header}={REMARK}" for header in options.remark)):
        header, equals, meaning = text.rpartition("=")
        if not equals:
            raise InputError(f'--column {text} needs a meaning, as in --column "{text}=start"')
        table, _, rest = header.partition(":")
        confined = table in TABLES and bool(rest)
        entries.append((table if confined else "", rest if confined else header, meaning.strip()))
    return entries
