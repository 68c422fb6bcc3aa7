PYTHON ?= python3
CONSTRAINTS ?= constraints.txt
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: study test lint coverage benchmarks reference install

study: install  ## The paper's whole study, into results/runs/
	$(BIN)/tclust-study $(ARGS)

test: install
	$(BIN)/python -c "import tclust; tclust.compile_kernel()"
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reference: install  ## Compute the committed run afresh
	rm -rf results/reference
	$(BIN)/tclust-study output=results/reference

install: .venv/installed

.venv/installed: pyproject.toml $(CONSTRAINTS)
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('tclust needs Python 3.11 or later: make PYTHON=python3.11 ...')"
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint $(CONSTRAINTS) --editable ".[dev]"
	touch $@
