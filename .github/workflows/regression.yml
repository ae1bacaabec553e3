name: Regression

on: pull_request

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      # Naming the shell turns on pipefail.
      - shell: bash
        run: cargo xtask bench --check | tee -a "$GITHUB_STEP_SUMMARY"

  api:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - run: .ci/check-api ${{ github.event.pull_request.base.sha }}
