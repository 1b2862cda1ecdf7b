name: long tests

on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test-all:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends libreoffice-calc gdal-bin
      - run: make install
      - run: echo "CRASHNET_DATA=$RUNNER_TEMP/data" >> "$GITHUB_ENV"
      # The tests download nothing, and would skip without the public data sets.
      - name: Fetch the public data sets
        shell: .venv/bin/python {0}
        run: |
          import csv
          import crashnet
          with open("crashnet/data/public_sources.csv", encoding="utf-8") as file:
              for name in {row["name"].partition("/")[0] for row in csv.DictReader(file)}:
                  crashnet.public_files(name)
      - run: make test-all
