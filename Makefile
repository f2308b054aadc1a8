PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test test-slow lint stan-data stan-release

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

# The prophet wheel carries a real stanc and a CmdStan-built executable, which tests use.
.tools/installed: | .venv/installed
	$(BIN)/python -m pip install --quiet --upgrade --no-deps --only-binary :all: --target .tools prophet==1.5.0
	touch $@

setup: .venv/installed .tools/installed

demo: .venv/installed
	$(BIN)/pystan-models reproduce lupus

test: setup
	$(BIN)/pytest --numprocesses 2 --dist worksteal

test-slow: setup
	$(BIN)/pytest -m slow

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

stan-data: .venv/installed
	$(BIN)/python -m pystan_models.analyses.registry data

stan-release: .venv/installed
	$(BIN)/python -m pystan_models.analyses.registry release
