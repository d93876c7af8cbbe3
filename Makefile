# Everything happens inside a virtual environment, which `make setup` creates and keeps current.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The CUDA extra for the NVIDIA driver and the oldest GPU. CUDA 13 needs compute capability 7.5, so
# a V100 or a P100 takes CUDA 12 under any driver. A driver older than CUDA 12 runs neither.
DRIVER := $(shell nvidia-smi 2>/dev/null | sed -n 's/.*CUDA[A-Za-z ]*Version: *\([0-9]*\).*/\1/p' | head -n 1)
OLD_GPU := $(shell nvidia-smi --query-gpu=compute_cap --format=csv,noheader 2>/dev/null | awk '$$1 + 0 > 0 && $$1 + 0 < 7.5')
CUDA := $(if $(filter-out 8 9 10 11,$(DRIVER)),$(if $(OLD_GPU)$(filter 12,$(DRIVER)),cuda12,cuda13))
# With no GPU, Linux runs the CUDA tests on a simulated device, which needs one release of CuPy.
SIMULATED := $(if $(DRIVER),,$(if $(filter Linux,$(shell uname -s)),simulated-device))
COMPILED := CMakeLists.txt $(wildcard gpu_ssrd/kernels/*.h cpu_fallback/native/*.h cpu_fallback/native/*.cpp)

comma := ,
extras = $(if $(strip $1),[$(subst $() ,$(comma),$(strip $1))])
install = $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.$(call extras,$1)'

.PHONY: setup demo test test-slow test-installs gpu-report lint docs notebooks outputs wheel bench clean

setup: $(VENV)/.user

demo: setup
	$(BIN)/gpu-ssrd demo

test: $(VENV)/.developer
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal $(PYTEST_FLAGS)

test-slow: $(VENV)/.developer
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal -m slow

test-installs: wheel
	$(BIN)/python -m pytest --numprocesses 2 tests/installs

docs: $(VENV)/.developer
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

outputs: notebooks
	$(BIN)/python -m tests.manual

# The libraries need nothing newer than glibc 2.17, and auditwheel refuses the wheel if they do.
wheel: $(VENV)/.developer
	$(call install,release)
	rm -rf dist build/dist
	$(BIN)/python -m build --outdir build/dist
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --plat manylinux_2_17_$(shell uname -m) --wheel-dir dist build/dist/*.whl
	cp build/dist/*.tar.gz dist

gpu-report: $(VENV)/.developer
	$(BIN)/python -m bench.gpu_report

lint: $(VENV)/.developer
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

notebooks: $(VENV)/.developer
	$(BIN)/python -m tests.notebooks

bench: $(VENV)/.developer
	$(call install,bench)
	$(BIN)/python -m bench

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	  { echo "gpu-ssrd needs Python 3.11 or later. Name one: make PYTHON=python3.12 ..."; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.user: pyproject.toml $(COMPILED) | $(BIN)/python
	$(call install,$(CUDA))
	@touch $@

$(VENV)/.developer: pyproject.toml $(COMPILED) | $(BIN)/python
	$(call install,test lint docs $(CUDA) $(SIMULATED))
	@touch $@ $(VENV)/.user
