PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench reproduce baselines

demo: .venv/installed
	$(BIN)/truthgen generate translunar-optical -o out/demo/dataset --runs 50 --overwrite
	$(BIN)/navfilters evaluate out/demo/dataset -o out/demo/results --filter ekf --filter ukf --overwrite

test: .venv/installed
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed
	$(BIN)/pip install --quiet --editable ".[bench]"
	$(BIN)/python benchmarks/propagation.py
	$(BIN)/python benchmarks/commands.py

# DATA lists folders that hold the IGS orbits and LDEM_16, if `truthgen data fetch` has not put them in the cache.
reproduce: .venv/installed
	$(BIN)/python -m benchmarks.papers $(addprefix --data ,$(DATA))

baselines: .venv/installed
	$(BIN)/truthgen suite -o out/suite --overwrite $(addprefix --data ,$(DATA))
	$(BIN)/python scripts/write_baselines.py out/suite

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv; this takes a minute or two."
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
