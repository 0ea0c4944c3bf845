"""The rules of readable source that a program can check. `python -m tests.readability PATH...`."""

import ast
import re
import sys
from pathlib import Path

MOST_POSITIONAL, HIGHEST_INDEX = 6, 2
_LEANS_ON_THE_LINE_ABOVE = re.compile(
    r"(Of|And|Or|But|Its|Their|Those|These|The same|As|For|By|With)\b"
)
_VARIADIC = {
    "zip",
    "max",
    "min",
    "print",
    "map",
    "partial",
    "distinct",
    "floats",
    "broadcast_arrays",
}


def faults(path):
    """Each breach in one file, as its line and its cause."""
    tree = ast.parse(path.read_text())
    if not ast.get_docstring(tree):
        yield 1, "the module has no docstring"
    for node in _offered(tree):
        if not ast.get_docstring(node):
            yield node.lineno, f"{node.name} has no docstring"
    for node in ast.walk(tree):
        for line, text in _docstrings(node):
            if _LEANS_ON_THE_LINE_ABOVE.match(text):
                yield line, f"a docstring does not stand alone: {text[:40]!r}"
        if isinstance(node, ast.Call):
            name = ast.unparse(node.func).rpartition(".")[2]
            if len(node.args) > MOST_POSITIONAL and name not in _VARIADIC:
                yield node.lineno, f"{name} is given {len(node.args)} arguments by position"
        place = node.slice if isinstance(node, ast.Subscript) else None
        if (
            isinstance(place, ast.Constant)
            and type(place.value) is int
            and place.value > HIGHEST_INDEX
        ):
            yield node.lineno, f"{ast.unparse(node)} needs a name"


def _offered(parent):
    """The classes, functions and methods that other modules may use."""
    for node in parent.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_"):
            if "overload" not in map(ast.unparse, node.decorator_list):
                yield node
            if isinstance(node, ast.ClassDef):
                yield from _offered(node)


def _docstrings(node):
    if isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str):
        yield node.lineno, node.value.value


def report(*places):
    """A line for each breach in some files or folders."""
    paths = [p for place in places for p in sorted(place.rglob("*.py")) or [place]]
    return [f"{path}:{line}: {cause}" for path in paths for line, cause in sorted(faults(path))]


if __name__ == "__main__":
    print(*report(*map(Path, sys.argv[1:])), sep="\n")
