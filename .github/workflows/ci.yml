name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # .ci/install-solvers installs system packages only as root, which the runner is not.
      - name: Install Ipopt, GLPK and CBC
        run: |
          sudo apt-get update
          sudo apt-get install -y coinor-libipopt-dev pkg-config liblapack-dev libblas-dev glpk-utils coinor-cbc
      - run: .ci/run
