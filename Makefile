PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test more-solvers lint docs clean

demo: $(VENV)/.base
	$(BIN)/pyomo-pcal solve data/prosecutor.dat

test: $(VENV)/.dev
	@sh .ci/install-solvers $(BIN)/python
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m pytest -n auto

# Each has its maker's licence, and a platform may lack it. The tests use those that are installed.
more-solvers: $(VENV)/.dev
	@for package in gurobipy cplex xpress pyscipopt; do \
		$(BIN)/python -m pip install --quiet --disable-pip-version-check --only-binary :all: $$package \
			|| echo "$$package could not be installed, so the tests leave it out"; \
	done

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/mkdocs build --strict

clean:
	rm -rf $(VENV) build dist site *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	@touch $@

$(VENV)/.dev: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[dev]"
	@touch $@
