PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
ARGS ?= experiment=barrier_convergence

.PHONY: run test test-slow lint benchmark

run: $(VENV)/.installed
	$(BIN)/pricecube run $(ARGS)

test: $(VENV)/.installed-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

test-slow: $(VENV)/.installed-test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m slow

lint: $(VENV)/.installed-lint $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.installed-benchmark
	$(BIN)/python -m tests.benchmarks.kernels
	$(BIN)/python -m tests.benchmarks.accuracy
	$(BIN)/python -m tests.benchmarks.american
	$(BIN)/python -m tests.benchmarks.bias
	$(BIN)/python -m tests.benchmarks.runner
	$(BIN)/python -m tests.benchmarks.scale

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pricecube needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing pricecube into $(VENV); this takes a minute or two, once."
	$(BIN)/pip install -q -c constraints.txt -e .
	@touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e '.[$*]'
	@touch $@ $(VENV)/.installed
