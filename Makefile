PYTHON ?= python3
UV ?= uv
BIN := .venv/bin
DEMO_SITES := out/demo-sites
LOCK := $(UV) pip compile pyproject.toml --universal --python-version 3.11 --no-header --quiet

.PHONY: demo test test-long test-containers test-container-upgrade lint lock paper simulate soak

# Find the flood at three made-up sites, or run on your own trace: make demo TRACE=capture.pcap.gz
demo: .venv/runtime-installed
ifeq ($(TRACE),)
	$(BIN)/eigenwatch generate --sites --out $(DEMO_SITES)
	$(BIN)/eigenwatch run $(foreach site,east west north,--site $(site)=$(DEMO_SITES)/$(site).pcap.gz) --out out/demo
else
	$(BIN)/eigenwatch run $(TRACE_ARGUMENTS) --out out/demo
endif

# One file, even with spaces in its name; otherwise several, or a pattern, for the shell to expand.
TRACE_ARGUMENTS = $(if $(shell test -e "$(TRACE)" && echo exists),"$(TRACE)",$(TRACE))

# Without bytecode kept, every worker would compile the tests anew in every run.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --dist loadfile --no-loadscope-reorder
LONG_TESTS := tests/faults tests/simulation/test_seeds.py tests/upgrade tests/commands/test_installed.py \
	tests/dashboard/test_live_page.py tests/deployment/test_monitoring_profile.py

# Four workers suit two cores, since many tests wait for a broker or a timeout.
test: .venv/test-installed
	$(BIN)/python -m compileall -q agents tools
	$(PYTEST) --numprocesses 4 $(addprefix --ignore ,tests/containers $(LONG_TESTS))

# Kill workers and brokers, simulate 100 seeds, upgrade from the first release, and install the package
test-long: .venv/test-installed
	$(PYTEST) --numprocesses 3 $(LONG_TESTS)

# Run the deployments in real containers: make test-containers ENGINE=docker CONTEXT=kind-kind
# A part that is not named is skipped. To narrow: TESTS=tests/containers/test_compose.py, or TESTS="-k feed"
# These are set here so that only the command line names them, and never a variable of the shell.
ENGINE :=
CONTEXT :=
TESTS :=
IN_CONTAINERS = EIGENWATCH_TEST_ENGINE="$(ENGINE)" EIGENWATCH_TEST_CONTEXT="$(CONTEXT)" \
	$(BIN)/pytest --verbose --durations 10 --timeout 900
UPGRADE_TEST := tests/containers/test_upgrade.py
test-containers: .venv/test-installed
	$(IN_CONTAINERS) --ignore $(UPGRADE_TEST) $(if $(filter tests/%,$(TESTS)),,tests/containers) $(TESTS)

# Replace the first release's image by this checkout's, in an open incident: make test-container-upgrade ENGINE=docker
test-container-upgrade: .venv/test-installed
	$(IN_CONTAINERS) $(UPGRADE_TEST)

# Drive real nodes through seeded faults on a modelled network: make simulate SEEDS=0:10000, or SEEDS=17 for one
SEEDS ?= 0:200
simulate: .venv/test-installed
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m simulation --seeds $(SEEDS)

# Run 30 simulated days on real Kafka, with floods, kills and changes. Shorter: make soak SOAK="--days 4 --kills 10"
SOAK :=
soak: .venv/runtime-installed
	$(BIN)/python -m benchmarks.soak $(SOAK)

lint: .venv/test-installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# Redo the paper's experiments: make paper DATA=folder
paper: .venv/test-installed
	$(if $(DATA),,$(error Name the data folder that docs/paper.md describes: make paper DATA=folder))
	$(BIN)/python -m benchmarks.paper "$(DATA)" --out out/paper

# Keeps the locked versions that still fit pyproject.toml. To renew them all, delete both locks first.
lock: | $(BIN)/pip
	command -v $(UV) >/dev/null || $(BIN)/pip install --quiet uv
	PATH="$$PATH:$(BIN)" $(LOCK) --output-file requirements.lock
	PATH="$$PATH:$(BIN)" $(LOCK) --extra test --constraint requirements.lock --output-file requirements-test.lock

.venv/runtime-installed: requirements.lock pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --requirement $< --editable .
	@touch $@

.venv/test-installed: requirements-test.lock pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check $(PIP_FLAGS) --requirement $< --editable ".[test]"
	@touch $@ .venv/runtime-installed

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "eigenwatch needs Python 3.11 or later, but $(PYTHON) is $$($(PYTHON) --version 2>/dev/null || echo missing)."; \
		echo "Install a newer one and name it: make $(MAKECMDGOALS) PYTHON=python3.12"; exit 1; } >&2
	$(PYTHON) -m venv .venv
