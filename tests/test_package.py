import ast
import doctest
import importlib
import re
import subprocess
import sys

import pytest

import jrates
from tests.support import ROOT

LAYERS = [
    "arrays",
    "errors",
    "limits",
    "numerics",
    "dates",
    "products",
    "models",
    "market",
    "pricing",
    "calibration",
    "risk",
    "exposure",
    "io",
    "report",
    "desk",
    "cli",
    "_api",
]
MODULES = [path for path in sorted((ROOT / "jrates").rglob("*.py")) if path.stem != "__main__"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def python(code):
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_each_layer_imports_only_from_those_above_it():
    for path in MODULES:
        layer = path.relative_to(ROOT / "jrates").parts[0].removesuffix(".py")
        for module in imports(path) if layer != "__init__" else ():
            top, _, rest = module.partition(".")
            if top == "jrates" and rest:
                assert LAYERS.index(rest.split(".")[0]) <= LAYERS.index(layer), (path, module)
            assert top not in ("QuantLib", "scipy"), path
            assert top != "jax" or layer not in ("dates", "products", "io", "report"), path


def test_every_public_name_loads_and_is_documented():
    for name in jrates.__all__:
        assert getattr(jrates, name).__doc__
    with pytest.raises(AttributeError):
        jrates.no_such_name  # noqa: B018


def test_help_does_not_import_jax():
    code = "import sys; from jrates.cli.main import parser; parser().format_help()"
    assert python(code + "; print({'jax', 'pandas', 'numpy'} & set(sys.modules))") == "set()\n"


def test_jax_is_in_double_precision_whichever_is_imported_first():
    clean = "import os; os.environ.pop('JAX_ENABLE_X64', None); "
    check = "; print(jnp.ones(1).dtype)"
    assert python(clean + "import jrates, jax.numpy as jnp" + check) == "float64\n"
    assert python(clean + "import jax.numpy as jnp, jrates" + check) == "float64\n"


@pytest.mark.parametrize(
    "path", [p for p in MODULES if ">>>" in p.read_text()], ids=lambda p: p.stem
)
def test_docstring_examples(path):
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text()], ids=lambda p: p.stem
)
def test_the_manuals_examples_run(page, monkeypatch, tmp_path):
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    monkeypatch.chdir(tmp_path)
    scope = {}
    for example in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(compile(example, page.name, "exec"), scope)
    assert "jrates" in scope
