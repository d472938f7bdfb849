PYTHON ?= python3
BIN = .venv/bin

TESTS = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

.PHONY: demo app test test-slow test-all lint docs bench validate campaign

demo: .venv/installed
	$(BIN)/olefin demo

app: .venv/installed-app
	test -e olefin-demo/plant.toml || $(BIN)/olefin init olefin-demo
	$(BIN)/olefin serve olefin-demo

test: .venv/installed-dev
	$(TESTS) -m "not slow"

test-slow: .venv/installed-dev
	$(TESTS) -m slow

test-all: .venv/installed-dev
	$(TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python scripts/import_cycles.py olefin

docs: .venv/installed-docs
	PATH="$(CURDIR)/$(BIN):$$PATH" python -m docs.site
	@echo "To read and search it: $(BIN)/python -m http.server --bind 127.0.0.1 --directory build/site"

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.balances.speed
	$(BIN)/python -m benchmarks.workbench
	$(BIN)/python -m benchmarks.planning 2

campaign: .venv/installed-dev
	failed=0; \
	for first in 0 1000; do for kind in furnaces plants flowsheets; do \
		$(BIN)/python -m benchmarks.campaign $$kind --first $$first --workers 2 || failed=1; \
	done; done; \
	test -z "$$OLEFIN_REFERENCE_DATA" || $(BIN)/python -m benchmarks.campaign naphthas --workers 2 || failed=1; \
	$(BIN)/python -m benchmarks.advice "$$(mktemp -d)" || failed=1; \
	OLEFIN_TEST_EXAMPLES=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest tests/test_every_study.py || failed=1; \
	exit $$failed

validate: .venv/installed-dev
	for name in networks accuracy calibration tuning coking coke_fit compressor columns heavy_end \
			thesis gross_errors uncertainty windows cyclic scheduling what_if operability swarm \
			historian steadiness rows balances.detection online audit; do \
		$(BIN)/python -m benchmarks.$$name || exit 1; \
	done
	test -z "$$OLEFIN_REFERENCE_DATA" || { $(BIN)/python -m benchmarks.chemistry && $(BIN)/python -m benchmarks.whole_plants; }

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-app: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[app]"
	touch $@ .venv/installed

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed .venv/installed-app

.venv/installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@ .venv/installed

.venv/installed-bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev,bench]"
	touch $@ .venv/installed-dev .venv/installed

.PHONY: test-windows test-oldest

test-windows:
	PYTHON=$(PYTHON) scripts/test-windows

test-oldest:
	PYTHON=$(PYTHON) scripts/test-oldest
