name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  rust:
    name: ${{ matrix.backend }} on ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { backend: faer, os: ubuntu-latest, features: "" }
          - { backend: openblas, os: ubuntu-latest, features: rp-core/openblas }
          # This one runs the NEON kernels.
          - { backend: faer, os: ubuntu-24.04-arm, features: "" }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - if: matrix.backend == 'openblas'
        run: sudo apt-get update && sudo apt-get install -y libopenblas-dev pkg-config
      - run: cargo test --release --workspace --locked --features "${{ matrix.features }}"

  compiles:
    name: ${{ matrix.rust }} on ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { rust: stable, os: macos-latest }
          - { rust: stable, os: windows-latest }
          # The `rust-version` of Cargo.toml.
          - { rust: "1.89", os: ubuntu-latest }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install ${{ matrix.rust }} --profile minimal
      - run: cargo +${{ matrix.rust }} check --workspace --locked

  oldest-python:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install --requirement .ci/oldest.txt .
      - run: pytest --quiet

  lint-and-python:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The API is checked against an earlier commit.
      - run: .ci/run lint python api

  slow-tests:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      # Without the real data, this adds the ignored tests that need none.
      - run: .ci/run test
