# Every target sets up what it needs in .venv, at the versions in requirements.lock.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --constraint requirements.lock

.PHONY: demo test test-system lint lock

demo: .venv/.product
	$(BIN)/ratecube demo --out ratecube-demo --overwrite

test: .venv/.test
	$(BIN)/pytest -n 2 -m "not system"

test-system: .venv/.system
	$(BIN)/pytest -m system

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate --all-extras \
		--group test --group lint --group ore pyproject.toml --output-file requirements.lock

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

.venv/.product: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --compile-bytecode --editable .
	touch $@

.venv/.test: .venv/.product
	$(INSTALL) --editable ".[s3]" --group test --group lint
	touch $@

.venv/.system: .venv/.test
	$(INSTALL) --group ore
	touch $@
