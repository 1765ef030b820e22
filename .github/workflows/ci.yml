name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-latest
    # .ci/run installs Debian's packages; Ubuntu's Chromium is a snap.
    container: python:3.11-bookworm
    timeout-minutes: 90
    env:
      # The public data sets are not in the repository. Tests that read them are skipped, unless
      # the runner has them and this variable of the repository names their folder.
      WRISTFLOW_TEST_DATA: ${{ vars.WRISTFLOW_TEST_DATA || 'none' }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # tests/release runs release 0.1 from the history.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
