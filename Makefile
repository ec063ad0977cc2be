PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
# mypy follows the package mapping only in a strict editable install, which links file by file.
LINK := --config-settings editable_mode=strict --editable
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --dist=loadgroup

# Each command starts several processes, which would all compile every module anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick lint reference tutorial bench install always

demo: install
	@$(BIN)/stopmargin demo

# The kernels are compiled first, or each process would do it. Three processes keep two cores
# busy, since tests often wait for servers.
test: install
	$(BIN)/python -c "from stopmargin.models.risk.estimation.warm_up import warm_up_incidents; \
		warm_up_incidents(['overrun', 'veer_off', 'low_energy', 'hard_landing', 'tail_strike'])"
	$(PYTEST) --numprocesses=3

# Leaves out the tests that start a server or the command, and those marked as slow.
quick: lint
	$(PYTEST) --numprocesses=2 -m "not slow"

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy docs/generate_reference.py docs/generate_tutorial.py
	$(BIN)/lint-imports

reference: install
	$(BIN)/python docs/generate_reference.py

# Runs the tutorial's commands, the demo among them, and writes their output into the manual.
tutorial: install
	$(BIN)/python docs/generate_tutorial.py

# Every benchmark runs, even after an earlier one has missed its target.
bench: install
	@$(PIP) install --constraint constraints.txt --no-build-isolation $(LINK) '.[bench]' >&2
	@missed=0; for name in kernels sampling decoding ingest release refresh reuse; do \
		$(BIN)/python benchmarks/$$name.py || missed=1; echo; \
	done; exit $$missed

install: .venv/linked

.venv/installed: pyproject.toml constraints.txt
	@echo "Installing into .venv, which takes a minute or two" >&2
	@test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@$(PIP) install --no-compile --constraint constraints.txt $(LINK) '.[dev]' >&2
	@touch $@

# Rewritten only when a source file comes or goes.
.venv/sources: always | .venv/installed
	@find services workers models migrations -type f ! -path '*/__pycache__/*' | sort > $@.new
	@if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

.venv/linked: .venv/installed .venv/sources
	@$(PIP) install --no-deps --no-build-isolation $(LINK) . >&2
	@touch $@
