# Every target does its own set-up, in a virtual environment inside the checkout.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/uv pip install --quiet --python $(VENV)
VERSIONED := shared_core/sondage/__init__.py
# uv compiles nothing, so where this is set, each command of a test would start seconds later.
unexport PYTHONDONTWRITEBYTECODE

# Programs that the tests use as peers. Where apt is missing, those tests skip unless you add them.
SYSTEM_PACKAGES := gdal-bin
# A virtual screen with OpenGL for napari, and what Qt needs to open a window on it.
SYSTEM_PACKAGES += xvfb libgl1 libgl1-mesa-dri libglx-mesa0 libegl1 libdbus-1-3 libfontconfig1 \
	libglib2.0-0 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 \
	libxcb-xinerama0 libxcb-image0 libxcb-render-util0 fonts-dejavu-core
# A real QGIS.
SYSTEM_PACKAGES += qgis python3-qgis python3-pip qgis-providers
# A real browser for the report. Ubuntu has none in apt, and any Chrome or Edge on the path serves.
SYSTEM_PACKAGES += $(shell grep -qs '^ID=debian' /etc/os-release && echo chromium)

.PHONY: demo test test-quick lint test-oldest benchmarks reference constraints system

demo: $(VENV)/.plain
	$(BIN)/sondage demo demo

test:
	$(MAKE) --no-print-directory -j2 lint system
	$(BIN)/pytest -n auto --maxprocesses 4

test-quick: $(VENV)/.testing
	$(BIN)/pytest -q -n auto --maxprocesses 4 -m "not slow" --ignore-glob "tests/gpr_*"

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

test-oldest: $(VENV)/.uv system
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-oldest
	$(BIN)/uv pip install --quiet --python .venv-oldest --resolution lowest-direct -e ".[test]"
	$(BIN:$(VENV)/%=.venv-oldest/%)/pytest -n auto -W ignore::DeprecationWarning tests/shared_core

benchmarks: $(VENV)/.development
	$(INSTALL) -c constraints.txt -e ".[benchmark]"
	$(BIN)/python benchmarks/run.py

reference: $(VENV)/.development
	$(BIN)/python docs/write_reference.py

constraints: $(VENV)/.uv
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --upgrade -o constraints.txt

system:
	@if command -v apt-get >/dev/null && ! dpkg -s $(SYSTEM_PACKAGES) >/dev/null 2>&1; then \
		root=$$([ "$$(id -u)" = 0 ] || echo sudo); \
		$$root apt-get update -qq && $$root env DEBIAN_FRONTEND=noninteractive \
			apt-get install -y -qq --no-install-recommends $(SYSTEM_PACKAGES) >/dev/null; \
	fi

$(VENV)/.uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	@touch $@

$(VENV)/.plain: $(VENV)/.uv pyproject.toml constraints.txt $(VERSIONED)
	$(INSTALL) -c constraints.txt -e .
	@touch $@

$(VENV)/.testing: $(VENV)/.uv pyproject.toml constraints.txt $(VERSIONED)
	$(INSTALL) -c constraints.txt -e ".[test]"
	@touch $@

$(VENV)/.development: $(VENV)/.uv pyproject.toml constraints.txt $(VERSIONED)
	$(INSTALL) -c constraints.txt -e ".[test,lint,napari]"
	@touch $@
