# Every target makes the virtual environment that it needs.
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest

.PHONY: demo quick test lowest lint bench deb clean

demo: .venv/.run
	@$(BIN)/rejuvd demo

quick: .venv/.dev
	$(BIN)/pytest -q -n logical -m 'not slow'

# The tests start rejuvd hundreds of times, and under PYTHONDONTWRITEBYTECODE each start would compile it again.
test: .venv/.dev
	$(BIN)/python -m compileall -q rejuvd
	$(BIN)/pytest -n 3 --dist loadgroup

# Runs the tests that lean on libraries, with each at the lowest version that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	extras = project["optional-dependencies"]; needs = project["dependencies"] + extras["fleet"] + extras["plot"]; \
	print("\n".join(needs).replace(">=", "=="))' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --requirement $(LOWEST)/pins.txt --editable . \
		jsonschema prometheus-client pytest pytest-timeout pytest-xdist selenium
	$(LOWEST)/bin/python -m compileall -q rejuvd
	$(LOWEST)/bin/pytest -q -m 'not slow'
	$(LOWEST)/bin/pytest -q -m slow tests/fleet/test_link.py tests/daemon/test_hooks.py tests/daemon/storage tests/host \
		tests/cli/plots

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(ONLY)

deb:
	deploy/deb/build dist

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
