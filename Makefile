# Every target makes the virtual environment that it needs.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint bench clean

demo: .venv/.run
	@$(BIN)/rejuvd demo

quick: .venv/.dev
	$(BIN)/pytest -q -n logical -m 'not slow'

# The tests start rejuvd hundreds of times, and under PYTHONDONTWRITEBYTECODE each start would compile it again.
test: .venv/.dev
	$(BIN)/python -m compileall -q rejuvd
	$(BIN)/pytest -n 3 --dist loadgroup

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv dist .*_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rejuvd needs Python 3.11 or newer; name one with PYTHON=")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.run
