name: CI
on: [push, pull_request]
permissions:
  contents: read
jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
  image:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: docker build -t tiel .
      - run: docker run --rm tiel tiel doctor
      - run: |
          mkdir results
          docker run --rm --user "$(id -u)" -v "$PWD/results:/results" tiel
          test -s results/cook/deformed.png
