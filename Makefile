PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

EXTRAS := local,train,postgres,bridges,formats,dev

.PHONY: demo test test-slow test-floors test-newest lint chaos loadtest reproduce models schemas

demo: $(VENV)/.demo
	$(BIN)/wristflow demo $(ARGS)

# Most tests wait on a broker or a worker, so three at a time suit even two cores.
test: $(VENV)/.dev
	$(BIN)/python -m tests.support.preloaded  # Compile once, and not in each process.
	$(BIN)/pytest -n 3 --dist loadfile -m "not slow" $(ARGS)

test-slow: $(VENV)/.dev
	$(BIN)/pytest -n 3 --dist loadfile -m slow $(ARGS)

# These two leave out what measures the project, or rebuilds its files with the pinned versions.
TEST_PRODUCT = -m "not slow" -k "not shipped_model_is_what_train_makes" \
	$(or $(ARGS),-n 3 --dist loadfile --ignore tests/loadtest --ignore tests/schemas)

# Each dependency at the lowest version that pyproject.toml allows.
test-floors: .venv-floors/.dev
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-floors/numba .venv-floors/bin/pytest $(TEST_PRODUCT)

# The newest of every dependency, on the newest Python that they all have wheels for.
NEWEST ?= python3.14
test-newest:
	$(NEWEST) -m venv .venv-newest
	.venv-newest/bin/python -m pip install --quiet --upgrade --upgrade-strategy eager -e ".[$(EXTRAS)]"
	.venv-newest/bin/pytest $(TEST_PRODUCT)

loadtest: $(VENV)/.dev
	$(BIN)/python -m loadtest $(ARGS)

chaos: $(VENV)/.dev
	$(BIN)/python -m tests.chaos $(ARGS)

schemas: $(VENV)/.dev
	$(BIN)/python -m schemas.generate

reproduce: $(VENV)/.bench
	$(BIN)/python -m benchmarks.reproduce "$(or $(DATA),data)" $(ARGS)

SHIPPED := services/wristflow/model/shipped
TRAIN_OFFICE = $(BIN)/wristflow train "$(or $(DATA),data)/office" --seed 0 --credit "$(OFFICE_CREDIT)"
OFFICE_CREDIT := Guidolin, Zauner and Spitschan (2025), Personal light exposure dataset for \
	Tuebingen, Germany, doi:10.5281/zenodo.16895188, CC BY 4.0. PIM mapped to counts with data of \
	Batista et al. (2025), From Movement to METs, doi:10.1101/2025.05.16.654458, MIT licence.

models: $(VENV)/.dev
	$(TRAIN_OFFICE) --out $(SHIPPED)/office.onnx
	$(TRAIN_OFFICE) --out $(SHIPPED)/office-paper.onnx --method scrts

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
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[$(EXTRAS),loadtest]"
	touch $@

.venv-floors/.dev: pyproject.toml
	$(PYTHON) -m venv $(@D)
	sed -nE 's/^ +"([a-z0-9-]+)(\[.*\])?>=([0-9.]+).*/\1==\3/p' $< > $(@D)/floors.txt
	$(@D)/bin/python -m pip install --quiet -c $(@D)/floors.txt -e ".[$(EXTRAS)]"
	touch $@

$(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[train,bench]"
	touch $@
