# Each target makes what it needs in $(VENV). ARGS go to the demo or to pytest:
#   make demo ARGS=--exit
#   make test ARGS="-k holdout"

VENV ?= .venv
BIN := $(VENV)/bin
# The range of requires-python in pyproject.toml.
SUPPORTED := -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))'
PYTHON ?= $(shell for each in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$each $(SUPPORTED) 2>/dev/null && echo $$each && break; done)
# As variables, the pins also reach the environment in which pip builds the package.
INSTALL := PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt \
	$(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: help demo test test-slow lint openapi constraints

help:
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/make \1: \2/p' Makefile

demo: $(VENV)/has-service ## start the service and play an example's traffic at it
	@exec $(BIN)/allotter demo $(ARGS)

# The tests start many processes, each of which would otherwise compile the package again.
PYTEST := OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
	$(BIN)/pytest -q -rfEs -n auto --maxprocesses 4 --dist loadfile

test: $(VENV)/has-tools ## run the tests, but for the slow ones
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: $(VENV)/has-tools ## run the slow ones: other stores, audits, upgrades, the browser
	$(PYTEST) -m slow $(ARGS)

lint: $(VENV)/has-tools ## check style, types and the layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

openapi: $(VENV)/has-service ## write openapi/openapi.json from the routes
	$(BIN)/python openapi/generate.py

# The build needs editables, and redis needs async-timeout before Python 3.11.3.
constraints: $(VENV)/has-pip ## pin the newest releases that pyproject.toml allows
	$(BIN)/python -m venv --clear $(VENV)/newest
	$(VENV)/newest/bin/pip install --quiet --no-compile -e '.[test,lint,peers]' \
		editables async-timeout
	echo '# Written by `make constraints`.' > constraints.txt
	$(VENV)/newest/bin/pip list --format freeze \
		--exclude allotter --exclude pip --exclude setuptools >> constraints.txt
	rm -r $(VENV)/newest

$(VENV)/has-pip:
	@test -n "$(PYTHON)" && $(PYTHON) $(SUPPORTED) || { \
		echo "Allotter needs Python 3.11 to 3.14. Install one," \
		"or name it: make $(MAKECMDGOALS) PYTHON=/path/to/python" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/has-service: $(VENV)/has-pip pyproject.toml constraints.txt
	@echo "Installing Allotter into $(VENV). This takes about a minute, once."
	@$(INSTALL) -e .
	@touch $@

$(VENV)/has-tools: $(VENV)/has-pip pyproject.toml constraints.txt
	@echo "Installing Allotter and its test tools into $(VENV). This takes a minute or two, once."
	@$(INSTALL) -e '.[test,lint]'
	@touch $@ $(VENV)/has-service
