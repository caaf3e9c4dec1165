PYTHON ?= python3
BIN := .venv/bin
GRAFANA := tests/scenarios/monitoring/grafana

.PHONY: demo test test-system lint benchmarks-setup

demo: .venv/.installed
	$(BIN)/floodway compare disguised-crossfire --defender adaptive,acc,te,reactive,spare-room,ecmp --seeds 1

# Workers that start far apart seldom compile the same kernel or build the same fixture twice.
test: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m 'not system'

# The tests that are slow, or need root, a daemon, a browser or npm.
test-system: .venv/.installed-dev $(GRAFANA)/node_modules
	$(BIN)/pytest -n 2 --dist loadgroup -m system

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks-setup: .venv/.installed-benchmarks

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Floodway needs Python 3.11 or later: try make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ .venv/.installed

# Grafana's schema comes as TypeScript types. Without npm, the one test that needs it skips.
$(GRAFANA)/node_modules: $(GRAFANA)/package.json
	@if command -v npm >/dev/null; then npm install --silent --prefix $(GRAFANA) && touch $@; fi
