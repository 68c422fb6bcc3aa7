# The kernel rests on Numba's internals, so find out early when a new release breaks it.
name: Newest dependencies

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: make install CONSTRAINTS=/dev/null EXTRAS=test
      # Go past the bound in pyproject.toml. If the tests pass, that bound can be raised.
      - run: .venv/bin/python -m pip install --upgrade numba
      - run: make test CONSTRAINTS=/dev/null EXTRAS=test
