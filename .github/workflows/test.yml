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
          - { backend: faer, os: ubuntu-24.04-arm, features: "" }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - if: matrix.backend == 'openblas'
        run: sudo apt-get update && sudo apt-get install -y libopenblas-dev pkg-config
      - run: cargo test --release --workspace --locked --features "${{ matrix.features }}"

  lint-and-python:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The API is checked against an earlier commit.
      - run: .ci/run lint api python
