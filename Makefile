PYTHON ?= python3
BIN := .venv/bin
# As pip does for a wheel. Where Python may not write bytecode, every command would compile anew.
COMPILE := $(BIN)/python -m compileall -q mse operating_models harvest_rules
PAIRING_TESTS := tests/mse/study/test_pairings.py

.PHONY: run test test-slow test-pairings test-system lint docs benchmark gpu-check

run: .venv/.installed
	$(BIN)/mse run $(ARGS)

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

test-slow: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m slow --ignore $(PAIRING_TESTS) $(ARGS)

# In processes of their own: a process has room for only so many compiled programs.
test-pairings: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m slow $(PAIRING_TESTS) $(ARGS)

test-system: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m 'system and not slow' $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/deptry .

# The site goes to build/manual. After a change to conf/, run `.venv/bin/python docs/generate.py`.
docs: .venv/.installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build $(ARGS)

benchmark: .venv/.installed
	$(BIN)/python -m benchmarks $(ARGS)

gpu-check: .venv-cuda/.installed
	.venv-cuda/bin/python -m benchmarks.gpu_check $(ARGS)

.venv/bin/pip .venv-cuda/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "forage-mse needs Python 3.11 or later: run make with PYTHON=/path/to/it")'
	$(PYTHON) -m venv $(@:/bin/pip=)

.venv/.installed: pyproject.toml | .venv/bin/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	$(COMPILE)
	touch $@

.venv/.installed-dev: pyproject.toml | .venv/bin/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	$(COMPILE)
	touch $@ .venv/.installed

# The CUDA packages take 6 GB, so they get an environment of their own.
.venv-cuda/.installed: pyproject.toml | .venv-cuda/bin/pip
	.venv-cuda/bin/pip install --quiet --disable-pip-version-check --editable '.[cuda]'
	touch $@
