PYTHON ?= python3
VENV ?= .venv
CORES ?= 2
ARGS ?=
BIN := $(VENV)/bin

.PHONY: all install test test-quick test-full schema lint docs test-slurm

all: install
	$(BIN)/gss run --cores $(CORES) $(ARGS)

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11+ is needed: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --compile --constraint constraints.txt --editable '.[test]'
	$(BIN)/python -m compileall -q gss_methods
	touch $@

# Only the tests of gnn need JAX, so `make` alone does not install it.
$(VENV)/learning: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[learning]'
	touch $@

test: $(VENV)/learning
	$(BIN)/python -m pytest -n $(CORES) -m "not full" $(ARGS)

test-quick: $(VENV)/learning
	$(BIN)/python -m pytest -n $(CORES) -m "not full and not snakemake" $(ARGS)

# The tutorials, the benchmark scripts, and the pipelines of earlier releases.
test-full: $(VENV)/learning
	$(BIN)/python -m pytest -n $(CORES) -m full $(ARGS)

schema: install
	$(BIN)/python -m gss_methods.experiment.schema >config/schema.json

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow

# The site is build/docs/index.html. Any warning, such as a broken link, is an error.
docs: install
	$(BIN)/sphinx-build -q -E -W --keep-going -c docs . build

# Opt-in: needs root, installs SLURM from Debian's packages, and runs it on localhost.
test-slurm: install
	PATH="$(abspath $(BIN)):$$PATH" bash tests/slurm/run.sh
