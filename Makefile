PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench

demo: $(VENV)/has-ceopt
	$(BIN)/python examples/network_planning.py

test: $(VENV)/has-dev
	$(BIN)/python -m pytest -n 2

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks

$(VENV)/is-ready:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("ceopt needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	touch $@

$(VENV)/has-ceopt: pyproject.toml $(VENV)/is-ready
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/has-%: pyproject.toml $(VENV)/is-ready
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
