# Every target makes the virtual environment and installs what it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The install compiles no bytecode, so it must be cached as it is used, or every process of the tests starts slowly.
unexport PYTHONDONTWRITEBYTECODE
# TorchRL, BenchMARL, SuperSuit and Minari are too heavy for every run of the tests.
LIBRARY_TESTS := tests/sbc_gym/envs/test_libraries.py

.PHONY: demo test test-libraries lint bench

demo: $(VENV)/.base
	$(BIN)/sbc-gym run

test: $(VENV)/.all
	OMP_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal --ignore $(LIBRARY_TESTS)

test-libraries: $(VENV)/.all
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[libraries]"
	OMP_NUM_THREADS=1 $(BIN)/pytest -q $(LIBRARY_TESTS)

lint: $(VENV)/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.base
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.all: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt --editable ".[dev,train,hardware,mocap,cluster]"
	touch $@ $(VENV)/.base
