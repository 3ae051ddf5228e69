# Each target first sets up what it needs, in a virtual environment under this folder.

PYTHON ?= python3
PYTHON_3_10 ?= python3.10
PYTEST_ARGS ?= --numprocesses 2
PIP = -m pip install --quiet --disable-pip-version-check --no-compile

ifeq ($(shell $(PYTHON) -c 'import rclpy; print("yes")' 2>/dev/null),yes)
  # A sourced ROS 2. Its messages are compiled against the system's numpy, so that one stays.
  VENV := .venv-sourced
  VENV_OPTIONS := --system-site-packages
  PINNED := numpy==$(shell $(PYTHON) -c 'import numpy; print(numpy.__version__)')
else
  VENV := .venv
  ifeq ($(shell uname -sm),Linux x86_64)
    ROS_WHEELS := $(VENV)/ros.done
  endif
endif

.PHONY: demo test test-jazzy test-humble lint benchmark generated clean

demo: $(VENV)/package.done
	$(VENV)/bin/resilient-localization demo

test: $(VENV)/test.done $(ROS_WHEELS)
	PATH="$(CURDIR)/$(VENV)/bin:$$PATH" $(VENV)/bin/python -m pytest $(PYTEST_ARGS)

test-jazzy: .venv-jazzy/ros.done
	.venv-jazzy/bin/python -m pytest $(PYTEST_ARGS) test/nodes

# Everything that needs neither ROS nor a browser, on the lowest versions that setup.py allows.
test-humble: .venv-humble/test.done
	.venv-humble/bin/python -m pytest $(PYTEST_ARGS) \
		$(addprefix --ignore test/,nodes project report)

lint: $(VENV)/lint.done
	$(VENV)/bin/ruff check . scripts/localizer
	$(VENV)/bin/ruff format --check . scripts/localizer
	$(VENV)/bin/mypy

benchmark: $(VENV)/test.done $(ROS_WHEELS)
	PATH="$(CURDIR)/$(VENV)/bin:$$PATH" $(VENV)/bin/python -m benchmarks

# config/*.yaml and docs/settings.md, from the declarations of the settings.
generated: $(VENV)/package.done
	$(VENV)/bin/python tools/settings_files.py

clean:
	rm -rf .venv .venv-sourced .venv-jazzy .venv-humble

$(VENV)/package.done: setup.py
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)
	$(VENV)/bin/python $(PIP) --editable . $(PINNED)
	$(VENV)/bin/python $(PIP) --only-binary numba,llvmlite --editable '.[fast]' $(PINNED) \
		|| echo "numba does not install here: going on without the fast extra"
	touch $@

$(VENV)/test.done $(VENV)/lint.done: $(VENV)/%.done: $(VENV)/package.done
	$(VENV)/bin/python $(PIP) --editable '.[$*]' $(PINNED)
	touch $@

# Real ROS 2 from PyPI. The interfaces that have no wheel need a C++ compiler and Python's headers.
define install-ros
	$(@D)/bin/python $(PIP) --requirement $< $(if $(shell command -v cmake),,cmake)
	$(@D)/bin/python tools/ros_interfaces.py
	touch $@
endef

INTERFACES := tools/ros_interfaces.py resilient_localization/formats/messages/definitions.py

.venv/ros.done: requirements/kilted.txt $(INTERFACES) | .venv/test.done
	$(install-ros)

.venv-jazzy/ros.done: requirements/jazzy.txt $(INTERFACES) setup.py
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python $(PIP) --editable . hypothesis pytest pytest-xdist
	$(install-ros)

.venv-humble/test.done: requirements/humble.txt setup.py
	$(PYTHON_3_10) -m venv $(@D)
	$(@D)/bin/python $(PIP) --requirement $< --editable .
	touch $@
