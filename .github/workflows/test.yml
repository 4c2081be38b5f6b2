name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  DO_NOT_TRACK: "1"
  PREFECT_SERVER_ANALYTICS_ENABLED: "false"

jobs:
  everything:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm  # .ci/run installs Debian's packages
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run

  # The tests that need no POSIX signals, and the demo with its real Prefect server and Dask cluster.
  systems:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
        resolution: [highest]
        include:
          - {os: ubuntu-latest, python: "3.11", resolution: lowest-direct}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      UV_PYTHON: ${{ matrix.python }}
    steps:
      - uses: actions/checkout@v4
      - uses: astral-sh/setup-uv@v6
      - run: uv venv --allow-existing
      - run: uv pip install --resolution ${{ matrix.resolution }} --editable .
      - run: uv run --no-sync gazeconv --help
      - run: uv run --no-sync gazeconv demo "${{ runner.temp }}/demo"
      - if: matrix.resolution == 'highest'
        run: uv sync --locked
      - if: matrix.resolution == 'highest'
        run: >
          uv run pytest -n 2 tests/core tests/stores tests/flows/store tests/flows/study
          tests/flows/engine/test_bad_nights.py tests/service/lab/test_forget.py
