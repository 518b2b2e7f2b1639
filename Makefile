PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
export PATH := $(abspath $(BIN)):$(PATH)
# Libraries are installed without bytecode. If none were kept, each process that a test starts would compile them again.
unexport PYTHONDONTWRITEBYTECODE
COMPILED := pyproject.toml setup.py $(shell find engine -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
AT_LOWEST := tests/server tests/clients tests/engine/test_recordings.py \
	--ignore tests/server/test_page.py --ignore tests/server/test_asterisk.py

.PHONY: demo tools test test-lowest lint sanitize clean

demo: $(VENV)/.built ## Start a server, stream the synthetic sample to it, and print the digits
	@$(BIN)/python examples/demo.py

test: lint ## Linters, types and tests
	$(BIN)/pytest --numprocesses 2 --dist worksteal

# The oldest libraries lie in a folder that is put before the environment's own, so nothing is compiled again.
# Plugins stay off, since a newer library may register one that its older self lacks.
test-lowest: tools build/lowest/.installed ## The server's and the commands' tests, at the lowest versions allowed
	PYTHONPATH=$(abspath build/lowest) PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 \
		$(BIN)/pytest -p xdist --numprocesses 2 --dist worksteal $(AT_LOWEST)

tools: $(VENV)/.tools build/encoder/model.bin ## Install what testing and training need

lint: tools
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

$(VENV)/.tools: $(COMPILED) | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable '.[dev,train,accurate]' --constraint .ci/constraints.txt
	@touch $@ $(VENV)/.built

build/lowest/.installed: pyproject.toml .ci/lowest_versions.py | $(VENV)/.tools
	rm -rf $(@D)
	$(BIN)/pip install --quiet --no-compile --no-warn-conflicts --target $(@D) $$($(BIN)/python .ci/lowest_versions.py)
	@touch $@

build/encoder/model.bin: | $(VENV)/.tools
	$(BIN)/digitline download-encoder --output $(@D)

include corpus/model.mk
