PYTHON ?= python3
# The pins are for Python 3.11. Other versions take the newest releases that pyproject.toml allows.
PINS := $(shell $(PYTHON) -c "import sys; print('-c constraints.txt' * (sys.version_info[:2] == (3, 11)))")
# pip would spend most of its time on the bytecode of modules that nothing imports. Python writes the rest as it needs it.
INSTALL := install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint docs test-cpus test-install test-oldest test-ecosystem

run: .venv/ready
	.venv/bin/ma-gym benchmark --trials 500 --agents oracle,field,ppo-frontier,cma-es,pnm,pgd,ptrso,historical

test: .venv-dev/ready
	.venv-dev/bin/pytest -n 2 --dist loadfile --no-loadscope-reorder

lint: .venv-dev/ready
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports --no-cache

docs: .venv-dev/ready
	NO_MKDOCS_2_WARNING=1 .venv-dev/bin/mkdocs build --strict
	@echo Open site/index.html. To search it with no network, serve it: $(PYTHON) -m http.server -b 127.0.0.1 -d site

test-cpus: .venv-dev/ready
	bash .ci/cpus

test-install: .venv-dev/ready
	bash .ci/installs

test-ecosystem:
	PYTHON=$(PYTHON) bash .ci/ecosystem

test-oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/pip $(INSTALL) -c .ci/oldest.txt -e ".[test]"
	.venv-oldest/bin/pytest -n 2 --dist loadfile --no-loadscope-reorder

.venv/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	.venv/bin/pip $(INSTALL) $(PINS) -e .
	touch $@

.venv-dev/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip $(INSTALL) $(PINS) -e ".[dev]"
	touch $@
