PYTHON ?= python3
BIN := .venv/bin
TOOLS := build/tools/bin
LOWEST := build/lowest

.PHONY: run test lint install-check platform-check test-lowest constants

run: .venv/.installed
	$(BIN)/eel app $(ARGS)

test: .venv/.installed-dev
	$(BIN)/python -m pytest $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Refits eel_core/basics/constants.toml to simulated cohorts.
constants: .venv/.installed-dev
	$(BIN)/python -m tools.constants $(ARGS)

# Installs from a wheel and from a git URL, outside the checkout, and tries both.
install-check: .venv/.installed-dev
	$(BIN)/python -m tools.install_check

# Resolves wheels for Windows, Macs and Linux on each Python. It runs none of them.
platform-check: $(TOOLS)/uv
	$(TOOLS)/python -m tools.platform_check

# The tests, with every requirement at its floor. Two versions of numba cannot share a cache.
test-lowest: $(LOWEST)/.installed
	NUMBA_CACHE_DIR="$(CURDIR)/$(LOWEST)/kernels" $(LOWEST)/bin/python -m pytest $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed. Name it: make PYTHON=python3.12 $(MAKECMDGOALS)"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check --editable '.[dev]'
	@touch $@ .venv/.installed

$(TOOLS)/uv: | $(BIN)/python
	$(BIN)/python -m venv build/tools
	$(TOOLS)/python -m pip install --disable-pip-version-check --quiet uv

$(LOWEST)/.installed: pyproject.toml requirements.txt tools/floors.py | $(TOOLS)/uv
	$(TOOLS)/uv venv --quiet --allow-existing --python $(BIN)/python $(LOWEST)
	$(TOOLS)/python -m tools.floors > $(LOWEST)/floors.txt
	$(TOOLS)/uv pip install --python $(LOWEST) -r $(LOWEST)/floors.txt --editable '.[dev]'
	@touch $@
