PYTHON ?= python3
BIN := .venv/bin
EEGICA_TEST_DATA ?= $(abspath $(wildcard ../shared/data))
export EEGICA_TEST_DATA
# uv is four times as fast, but reads none of pip's configuration, such as a mirror.
INSTALLER ?= pip
# Whole files go to each worker, in the order that tests/conftest.py gives them.
PARALLEL := -n auto --dist loadfile --no-loadscope-reorder

.PHONY: demo test lint test-slurm test-windows test-firefox test-install test-oldest bench docs figures test-fast

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
ifeq ($(INSTALLER),uv)
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[dev]'
else
	$(BIN)/pip install --quiet --editable '.[dev]'
endif
	touch $@

# Without the development tools, which are as large again.
.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

demo: .venv/base
	$(BIN)/eegica demo

test: .venv/installed
	$(BIN)/pytest $(PARALLEL)

test-fast: .venv/installed
	$(BIN)/pytest $(PARALLEL) tests/engines tests/io \
		tests/cli/test_commands.py tests/releases/test_interface.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs root, and Debian's slurmctld, slurmd, slurm-client and munge.
test-slurm: .venv/installed
	bash tests/runner/with_slurm.sh $(BIN)/pytest -m slurm tests/runner

# Windows Python under Wine. Needs Debian's wine and wine64, and micromamba. Not part of CI.
test-windows: .venv/installed
	bash tests/with_wine.sh -m pytest tests/derivatives/test_store.py tests/io/test_writers.py
	bash tests/with_wine.sh -m eegica_cli demo "Z:$$(mktemp -d)/demo"

# The review in Firefox. Needs Debian's firefox-esr. Not part of CI.
test-firefox: .venv/installed
	$(PYTHON) -m venv .venv-firefox
	.venv-firefox/bin/pip install --quiet marionette_driver
	.venv-firefox/bin/python tests/report/in_firefox.py $(BIN)/eegica "$$(mktemp -d)"

test-install: .venv/installed
	bash tests/installs.sh $(BIN)/python

# The tests under the lowest versions that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	grep -oE '"[a-z0-9-]+>=[0-9.]+"' pyproject.toml | tr -d '"' | sed 's/>=/==/; /^setuptools/d' > .venv-oldest/pins
	.venv-oldest/bin/pip install --quiet --constraint .venv-oldest/pins --editable '.[dev]'
	.venv-oldest/bin/pytest $(PARALLEL)

# One or a few: make bench ONLY="solver dipoles"
bench: .venv/installed
	$(BIN)/python -m tests.benchmarks $(ONLY)

# The option reference, the type stubs, and the manual as a site in site/.
docs: .venv/installed
	$(BIN)/python -m eegica_cli.settings.reference > docs/options.md
	$(BIN)/python -c 'from eegica_cli.workflows.commands import stub; print(stub(), end="")' \
		> eegica_cli/workflows/commands.pyi
	$(BIN)/python -c 'from eegica_cli.workflows.in_memory import stub; print(stub(), end="")' \
		> eegica_cli/__init__.pyi
	$(BIN)/mkdocs build --strict --quiet

# The manual's pictures, from the demo's simulated study. Needs chromium.
figures: .venv/installed
	$(BIN)/python tools/figures.py
