#!/usr/bin/env bash
# Installs AUTO-07p and gfortran from Debian's packages, and the old NumPy that AUTO's Python layer needs.
set -euo pipefail
cd "$(dirname "$0")/.."
if ! { command -v gfortran >/dev/null && [ -d "${AUTO_DIR:-/usr/lib/auto-07p}/lib" ]; }; then
  if ! command -v apt-get >/dev/null; then
    echo "Install AUTO-07p and gfortran, and set AUTO_DIR to AUTO's folder." >&2
    exit 1
  fi
  sudo=$([ "$(id -u)" = 0 ] || echo sudo)
  $sudo apt-get update -qq
  $sudo apt-get install -y -qq auto-07p gfortran
fi
if ! .venv/auto/bin/python -c "import numpy" 2>/dev/null; then
  # NumPy 1.23.5 has no wheel for Python 3.12 or later.
  "${AUTO_PYTHON:-python3.11}" -m venv .venv/auto
  .venv/auto/bin/pip install --quiet --only-binary :all: numpy==1.23.5
fi
