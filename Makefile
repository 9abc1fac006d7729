PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint clean

demo: .venv/installed
	$(BIN)/truetag demo

test: .venv/installed-dev lint .venv/old-duckdb
	$(BIN)/python -m compileall -q truetag flows pipeline estimator
	TRUETAG_OLD_DUCKDB=$(CURDIR)/.venv/old-duckdb $(BIN)/pytest -n 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

clean:
	rm -rf .venv truetag-demo dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[fleet,dev]'
	touch $@ .venv/installed

# An old client, to show that it opens our databases.
.venv/old-duckdb: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-warn-conflicts --only-binary :all: --target $@ \
		"duckdb==1.0.0; python_version < '3.13'" "duckdb==1.*; python_version >= '3.13'"
