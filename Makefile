# Each target sets up what it needs in $(VENV). To choose the interpreter: make test PYTHON=...
VENV ?= .venv
BIN := $(VENV)/bin
# The oldest supported Python that is installed. `make check-install` covers the others.
PYTHON ?= $(shell for python in python3.11 python3.12 python3.13 python3.14 python3 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$python && break; done)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: demo test lint bench check-install

demo: $(VENV)/.has-package
	$(BIN)/vesselsuite demo

test: $(VENV)/.has-test-extra
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadfile

lint: $(VENV)/.has-lint-extra
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.has-test-extra
	$(BIN)/python Testing/benchmarks/run.py

# Fresh environments outside the checkout. For interpreters that are not on PATH: PYTHONS='... ...'
check-install:
	$(PYTHON) -m Testing.installation.check $(addprefix --python ,$(PYTHONS))

$(VENV)/.created:
	$(or $(PYTHON),$(error Python 3.11 or newer was not found. Install it, or set PYTHON)) -m venv $(VENV)
	@touch $@

$(VENV)/.has-package: pyproject.toml | $(VENV)/.created
	@echo "Installing the packages into $(VENV). The first time, this takes a minute or two."
	$(INSTALL) .
	@touch $@

$(VENV)/.has-%-extra: pyproject.toml | $(VENV)/.created
	@echo "Installing the packages for $* into $(VENV)."
	$(INSTALL) '.[$*]'
	@touch $@
