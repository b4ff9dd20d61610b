#!/usr/bin/env bash
# Installs libRoadRunner in an environment of its own, as it brings its own LLVM and bounds on NumPy.
set -euo pipefail
cd "$(dirname "$0")/.."
if ! .venv/roadrunner/bin/python -c "import roadrunner" 2>/dev/null; then
  "${ROADRUNNER_PYTHON:-python3}" -m venv .venv/roadrunner
  .venv/roadrunner/bin/pip install --quiet --only-binary :all: libroadrunner
fi
