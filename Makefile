PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: reproduce chaos demo test lint schemas

demo: $(VENV)/.demo
	$(BIN)/wristflow demo $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest $(ARGS)

chaos: $(VENV)/.dev
	$(BIN)/python -m tests.chaos $(ARGS)

schemas: $(VENV)/.dev
	$(BIN)/python -m schemas.generate

reproduce: $(VENV)/.bench
	$(BIN)/python -m benchmarks.reproduce "$(or $(DATA),data)" $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[local]"
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[local,train,dev]"
	touch $@

$(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[train,bench]"
	touch $@
