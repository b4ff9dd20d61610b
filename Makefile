PYTHON ?= python3
STUDIES ?= awareness_delay information_vaccination holling_response serogroup_a screening extensions
BIN := .venv/bin

.PHONY: figures test benchmark

figures: .venv/base
	$(BIN)/python -m studies $(STUDIES)

test: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -n 2

benchmark: .venv/test
	benchmarks/install_auto.sh
	$(BIN)/python -m benchmarks $(BENCHMARKS)

.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -e .
	touch $@

.venv/test: .venv/base
	$(BIN)/pip install --quiet -e ".[test]"
	touch $@
