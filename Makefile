PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
CORE_SOURCES := $(wildcard firmware_stub/*/*.[ch]) wearml/runtime/_build_core.py
INSTALL_INPUTS := pyproject.toml setup.py constraints.txt $(CORE_SOURCES)

.PHONY: demo test lint

demo: .venv/installed-demo
	$(BIN)/wearml demo --out demo-output --force

test: .venv/installed-dev
	$(BIN)/pytest -n 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed-demo: $(INSTALL_INPUTS) | $(BIN)/python
	$(PIP_INSTALL) -e ".[train,device]"
	touch $@

.venv/installed-dev: $(INSTALL_INPUTS) | $(BIN)/python
	$(PIP_INSTALL) -e ".[all,dev]"
	touch $@ .venv/installed-demo
