PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export PATH := $(abspath $(BIN)):$(PATH)
# Libraries are installed without bytecode. If none were kept, each process that a test starts would compile them again.
unexport PYTHONDONTWRITEBYTECODE
COMPILED := pyproject.toml setup.py $(shell find engine -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
AT_LOWEST := tests/server tests/clients tests/engine/test_recordings.py \
	--ignore tests/server/test_page.py --ignore tests/server/test_asterisk.py
QUICK := tests/engine tests/answers tests/test_support.py tests/server/test_stream_route.py tests/server/test_gateways.py
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal
UV_INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python
# The test of packaging builds a wheel. With this cache it need not translate the same Cython to C again.
export CYTHON_CACHE_DIR := $(abspath build/cython-cache)

.PHONY: demo tools test test-quick test-lowest lint sanitize clean

demo: $(VENV)/.built ## Start a server, stream the synthetic sample to it, and print the digits
	@$(BIN)/python examples/demo.py

test: lint tools ## Linters, types and tests
	$(PYTEST)

test-quick: $(VENV)/.tools ## The engine's tests and the main routes, without the encoder, in under a minute
	$(PYTEST) -m 'not encoder' $(QUICK)

# The oldest libraries lie in a folder that is put before the environment's own, so nothing is compiled again.
# Plugins stay off, since a newer library may register one that its older self lacks.
test-lowest: tools build/lowest/.installed ## The server's and the commands' tests, at the lowest versions allowed
	PYTHONPATH=$(abspath build/lowest) PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(PYTEST) -p xdist $(AT_LOWEST)

tools: $(VENV)/.tools build/encoder/model.bin ## Install what testing and training need

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter %.pyx %.pxd,$(COMPILED))
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec deploy/compose.yaml
	$(BIN)/kubernetes-validate --strict deploy/kubernetes.yaml

sanitize: tools ## Fuzz the parsers and the search, with the Cython built under AddressSanitizer
	tests/sanitize.sh $(BIN)/python

clean:
	rm -rf $(VENV) build dist *.egg-info engine/*.egg-info
	find engine -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: $(COMPILED) | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

# uv installs much faster than pip. PyTorch is left to pip, whose configuration may name a small build without CUDA.
$(VENV)/.libraries: pyproject.toml .ci/constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --no-deps --constraint .ci/constraints.txt uv torch
	$(UV_INSTALL) --requirements pyproject.toml --all-extras --constraints .ci/constraints.txt
	@touch $@

# Without isolation, this build uses the same Cython as the test of packaging, and so fills the cache for it.
$(VENV)/.tools: $(COMPILED) $(VENV)/.libraries
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	@touch $@ $(VENV)/.built

build/lowest/.installed: .ci/lowest_versions.py $(VENV)/.libraries
	rm -rf $(@D)
	$(UV_INSTALL) --target $(@D) $$($(BIN)/python .ci/lowest_versions.py)
	@touch $@

build/encoder/model.bin: | $(VENV)/.tools
	$(BIN)/digitline download-encoder --output $(@D)

include corpus/model.mk
