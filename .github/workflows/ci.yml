name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        node: ["20", "latest"]
    # The tests make namespaces, TAP interfaces and containers, and the package list is Debian 12's.
    container:
      image: node:${{ matrix.node == 'latest' && 'bookworm' || '20-bookworm' }}
      options: --privileged
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run

  portable:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
        node: ["20", "latest"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
      - run: npm start
      - run: npm test -- test/conformance test/apps/library test/src/image test/src/devices
        env:
          TS_TENDER_ENGINES: jit
      - run: npm run test:slow -- test/apps/library
