#!/bin/sh
# Runs ruff and mypy on the Python of the benchmarks. It installs them into the target folder.
set -eu
tools="${CARGO_TARGET_DIR:-target}/tmp/python-lint"
if [ ! -x "$tools/bin/mypy" ]; then
    python3 -m venv "$tools"
    "$tools/bin/pip" install --quiet ruff mypy
fi
"$tools/bin/ruff" check --no-cache benches
"$tools/bin/ruff" format --no-cache --check benches
"$tools/bin/mypy" --strict --ignore-missing-imports --cache-dir "$tools/cache" benches/peers/mpi_sppy.py
