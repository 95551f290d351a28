name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  nox:
    name: ${{ matrix.os }}, Python ${{ matrix.python }} ${{ matrix.sessions }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
        sessions: [""] # The default ones.
        include:
          - { os: ubuntu-latest, python: "3.11", sessions: "-s lowest package" }
          - { os: ubuntu-latest, python: "3.13", sessions: "-s line_coverage" }
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # `package` installs from this clone.
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install "nox[uv]"
      - run: python -m nox ${{ matrix.sessions }}
