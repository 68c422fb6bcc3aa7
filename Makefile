PYTHON ?= $(if $(filter Windows_NT,$(OS)),python,python3)
CONSTRAINTS ?= constraints.txt
EXTRAS ?= dev
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: study test test-slow docs lint coverage reference install

study: install  ## The paper's whole study, into results/runs/
	$(BIN)/tclust-study $(ARGS)

test: MARKS = not slow
test-slow: MARKS = slow
test test-slow: install
	$(BIN)/python -c "import tclust; tclust.compile_kernel()"
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal -m "$(MARKS)" $(ARGS)

docs: install  ## The manual as a site. It starts afresh, so that no warning is skipped.
	rm -rf docs/_build docs/reference/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning --builder html docs docs/_build
	@echo "Open docs/_build/index.html"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# With the JIT off a default fit takes minutes, so the kernel is covered by its own tests alone.
# A full disk would leave no room for the measurements.
coverage: install
	$(BIN)/coverage erase
	NUMBA_DISABLE_JIT=1 $(BIN)/coverage run -m pytest tests/method/test_interpreted.py tests/method/test_solvers.py -k "not estimator"
	$(BIN)/coverage run -m pytest -n auto --maxprocesses 4 --dist worksteal -k "not full_disk"
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage report --show-missing --skip-covered

reference: install  ## Compute the committed run afresh
	rm -rf results/reference
	$(BIN)/tclust-study output=results/reference

install: .venv/installed

.venv/installed: pyproject.toml $(CONSTRAINTS)
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('tclust needs Python 3.11 or later: make PYTHON=python3.11 ...')"
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint $(CONSTRAINTS) --editable ".[$(EXTRAS)]"
	touch $@
