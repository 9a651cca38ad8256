PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint requirements.lock --editable
UV := build/tools/bin/uv
PYTEST_OPTIONS := -n 2 --dist worksteal

.PHONY: transfers gateway craters demo test test-slow test-manual lint docs gallery readme bench surface-forces leakage hard-track soak reproduce fit-orbits flight-twin baselines check-install test-oldest lock

demo: .venv/installed
	$(BIN)/truthgen generate hard-noise -o out/demo/dataset --overwrite
	$(BIN)/navfilters evaluate out/demo/dataset -o out/demo/results --filter ekf --filter robust --overwrite

test: .venv/installed-dev
	$(BIN)/pytest $(PYTEST_OPTIONS) -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/pytest $(PYTEST_OPTIONS) -m slow

test-manual: .venv/installed-dev demo
	$(BIN)/pytest $(PYTEST_OPTIONS) tests/manual

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build --strict

# NAMES picks scenarios. DATA lists folders with the flight files and the IGS orbits, if they are not in the cache.
gallery: .venv/installed-dev
	$(BIN)/python scripts/draw_gallery.py $(NAMES) $(addprefix --data ,$(DATA))

readme: .venv/installed-dev demo
	$(BIN)/python scripts/write_readme_picture.py
	$(BIN)/python scripts/write_readme_table.py

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.propagation
	$(BIN)/python -m benchmarks.filters
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.release
	$(BIN)/python -m benchmarks.costs $(addprefix --data ,$(DATA))

surface-forces: .venv/installed-dev
	$(BIN)/python -m benchmarks.surface_forces

leakage: .venv/installed-dev
	$(BIN)/python -m benchmarks.leakage --workers 2 $(addprefix --data ,$(DATA))

craters: .venv/installed-dev
	$(BIN)/python -m benchmarks.craters $(addprefix --data ,$(DATA))

gateway: .venv/installed-bench
	$(BIN)/python -m benchmarks.gateway

transfers: .venv/installed-dev
	$(BIN)/python -m benchmarks.transfer

hard-track: .venv/installed-dev
	$(BIN)/python -m benchmarks.hard_track --workers 2

soak: .venv/installed-dev
	$(BIN)/python -m benchmarks.soak --workers 2
	$(BIN)/python -m benchmarks.soak.standard

# DATA lists folders that hold the IGS orbits and LDEM_16, if `truthgen data fetch` has not put them in the cache.
reproduce: .venv/installed-dev
	$(BIN)/python -m benchmarks.papers $(addprefix --data ,$(DATA))

# DATA lists folders that hold the files named in benchmarks/real_orbits.py.
fit-orbits: .venv/installed-dev
	$(BIN)/python -m benchmarks.real_orbits $(addprefix --data ,$(or $(DATA),../shared/data))

# DATA lists folders that hold GRACE-B's files, if `truthgen data fetch` has not put them in the cache.
flight-twin: .venv/installed-dev
	$(BIN)/python -m benchmarks.flight_twin --figure docs/pictures/flight-and-twin.png $(addprefix --data ,$(DATA))

# It only compares with the frozen scores, unless it is given FREEZE=--new-version.
baselines: .venv/installed-dev
	$(BIN)/truthgen suite -o out/suite --overwrite $(addprefix --data ,$(DATA))
	$(BIN)/python scripts/write_suite.py out/suite $(FREEZE)
	$(BIN)/python scripts/write_readme_table.py

check-install:
	$(PYTHON) scripts/check_install.py

# The oldest versions have wheels for Python 3.11, but not for every later one.
# The pins override the bounds of nyx, a reader in the tests that asks for newer ones.
test-oldest: $(UV)
	$(UV) venv --quiet --clear --python $(PYTHON) build/oldest
	$(PYTHON) scripts/lower_bounds.py > build/oldest/pins.txt
	$(UV) pip install --quiet --python build/oldest --override build/oldest/pins.txt --editable ".[dev]"
	NUMBA_CACHE_DIR="$(CURDIR)/build/oldest/kernels" build/oldest/bin/pytest $(PYTEST_OPTIONS)

# Keeps each pin that still fits; `make lock UPGRADE=1` takes the newest versions.
lock: $(UV)
	$(UV) pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 --no-annotate \
		--custom-compile-command "make lock" --output-file requirements.lock $(if $(UPGRADE),--upgrade)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing into .venv; this takes a minute or two."
	$(INSTALL) .
	touch $@

.venv/installed-%: pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing into .venv with the extra '$*'; this takes a minute or two."
	$(INSTALL) ".[$*]"
	touch $@ .venv/installed

$(UV):
	$(PYTHON) -m venv build/tools
	build/tools/bin/pip install --quiet "uv>=0.8"
