PYTHON ?= python3
STUDIES ?= awareness_delay information_vaccination holling_response serogroup_a screening seasonal_measles extensions
PYTEST ?= -n 2
OLDEST ?= .venv/oldest
BIN := .venv/bin

.PHONY: figures test test-browser test-oldest fuzz benchmark

figures: .venv/base
	$(BIN)/python -m studies $(STUDIES)

test: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest $(PYTEST)

# Needs Chromium on the path, or a browser of its family in BROWSER.
test-browser: .venv/test
	$(BIN)/pip install --quiet -e ".[browser]"
	$(BIN)/pytest tests/explorer/browser.py

# Each lower bound in pyproject.toml becomes an exact version. PYTHON should be the oldest allowed too.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -n 's/.*"\([a-z][a-z0-9-]*\)\(\[.*\]\)*>=\([0-9.]*\).*/\1==\3/p' pyproject.toml > $(OLDEST)/oldest.txt
	$(OLDEST)/bin/pip install --quiet --constraint $(OLDEST)/oldest.txt -e ".[test]"
	$(OLDEST)/bin/pytest $(PYTEST)

fuzz: .venv/test
	FUZZ_EXAMPLES=20000 $(BIN)/pytest tests/test_fuzz.py

benchmark: .venv/test
	benchmarks/install_auto.sh
	benchmarks/install_roadrunner.sh
	$(BIN)/python -m benchmarks $(BENCHMARKS)

.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -e .
	touch $@

.venv/test: .venv/base
	$(BIN)/pip install --quiet -e ".[test]"
	touch $@
