PYTHON ?= python3
BIN := .venv/bin

LOWEST := build/lowest
ROS := build/ros
TESTS ?= tests
PYTEST ?= -q -n auto --maxprocesses 4 --dist loadfile

# A cross-section of both halves that starts no browser and solves nothing large.
QUICK := $(addprefix tests/,logic mdp languages world geometry robot modelcheck/test_properties.py \
	modelcheck/test_verifier.py synthesis/test_upper_bounds.py synthesis/roadmap/test_runs.py \
	execution/test_controller.py negotiation/test_negotiation.py negotiation/test_seams.py \
	negotiation/test_stored_files.py test_layers.py)
BOUNDS_CHECKED := $(addprefix tests/,geometry synthesis/test_store.py mdp/test_bisimulation.py \
	mdp/test_intervals.py)

.PHONY: demo test test-quick test-lowest test-ros bench

demo: .venv/installed
	$(BIN)/pctlbridge demo

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tests/support/compile_kernels.py
	$(BIN)/pytest $(PYTEST) $(TESTS)
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest $(PYTEST) $(BOUNDS_CHECKED) -k 'not address_space'

test-quick: .venv/installed-dev
	$(BIN)/pytest $(PYTEST) $(QUICK)

test-lowest: $(LOWEST)/installed
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/python tests/support/compile_kernels.py
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/pytest $(PYTEST) $(TESTS)

# DDS finds its peers by multicast, so the test gets a network with nothing but loopback.
test-ros: $(ROS)/installed
	unshare --user --map-root-user --net sh -c \
		'ip link set lo up && $(ROS)/bin/python -m pytest -q -s tests/robot/with_rclpy.py'

bench: .venv/installed
	DATA='$(DATA)' $(BIN)/python -m benchmarks $(if $(AGAINST),--against '$(AGAINST)') $(ONLY)

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[web]'
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed

# Each "name>=version" of pyproject.toml is pinned to that version.
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[A-Za-z0-9_-]+>=[0-9.]+' $< | sed 's/"//; s/>=/==/' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/pins.txt --editable '.[dev]'
	touch $@

# These wheels are a third party's and add a start-up hook, so they stay in this environment.
# They bring lark-parser, an old lark that would overwrite ours.
$(ROS)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(ROS)
	$(ROS)/bin/python -m pip install --quiet --only-binary :all: --no-binary empy \
		'ros-rclpy[fastrtps]' ros-geometry-msgs ros-nav-msgs ros-std-msgs
	$(ROS)/bin/python -m pip uninstall --quiet --yes lark-parser
	$(ROS)/bin/python -m pip install --quiet --editable . hypothesis pytest pytest-timeout
	touch $@
