PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt --editable

.PHONY: install demo test lint

install: .venv/product

demo: .venv/product
	$(BIN)/tabua demo demo

test: .venv/test
	$(BIN)/python -m compileall -q --invalidation-mode checked-hash $(dir $(wildcard */__init__.py))
	$(BIN)/pytest --numprocesses 3 --dist loadgroup $(ARGS)

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	$(BIN)/lint-imports --no-cache

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/test .venv/lint: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[$(@F)]'
	touch $@
