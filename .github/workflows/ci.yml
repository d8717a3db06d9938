# Runs all that must pass, on each push and pull request.
name: ci

on:
  push:
    branches: ["**"]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    # The install routes and the browser test take their packages from Debian.
    container: node:20-bookworm
    steps:
      - uses: actions/checkout@v4
        with:
          # The proof of the install routes clones the checkout.
          fetch-depth: 0
      - uses: dtolnay/rust-toolchain@1.95
        with:
          components: clippy, rustfmt
      - run: git config --global --add safe.directory '*'
      - run: scripts/install-package.sh python3-venv
      - run: .ci/run

  v8:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - uses: dtolnay/rust-toolchain@1.95
      - run: make test-v8
