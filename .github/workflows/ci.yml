name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: sudo apt-get update && sudo apt-get install -y r-base-core r-cran-mclust
      - run: bash .ci/run

  # Only the tests: the linters and type stubs are written for the pinned versions.
  lowest:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make test CONSTRAINTS=.ci/lowest.txt EXTRAS=test

  # Only the tests, and without make, which Windows lacks.
  other-systems:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: macos-latest, python: .venv/bin/python }
          - { os: windows-latest, python: .venv/Scripts/python }
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      # As users have it: on Windows, an environment's Python is a launcher for another process.
      - run: python -m venv .venv
      - run: ${{ matrix.python }} -m pip install --constraint constraints.txt --editable ".[test]"
      - run: ${{ matrix.python }} -c "import tclust; tclust.compile_kernel()"
      - run: ${{ matrix.python }} -m pytest -n auto --maxprocesses 4 --dist worksteal
