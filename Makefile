PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test validate examples notebooks wheel lint bench

demo: .venv/installed
	$(BIN)/jrates demo

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m "not examples and not published"

validate: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m published

examples: .venv/installed-dev
	$(BIN)/pytest -n 2 tests/test_examples.py

notebooks: .venv/installed-dev
	$(BIN)/jupyter-execute --inplace --NotebookClient.record_timing=False notebooks/*.ipynb

# A wheel must install into a clean environment, and run outside the checkout.
wheel: | $(BIN)/python
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .
	clean=$$(mktemp -d) && trap 'rm -rf "$$clean"' EXIT && $(PYTHON) -m venv "$$clean" && \
	"$$clean/bin/python" -m pip install --quiet --no-compile "$$(ls -t dist/*.whl | head -1)" && \
	cd "$$clean" && test -f lib/*/site-packages/jrates/py.typed && JRATES_CACHE= bin/jrates demo

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed-dev .venv/adjoint/installed
	$(BIN)/python -m benchmarks --adjoint .venv/adjoint/bin/python

.venv/adjoint/installed: | $(BIN)/python
	$(PYTHON) -m venv .venv/adjoint
	.venv/adjoint/bin/python -m pip install --quiet QuantLib-Risks pandas
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
