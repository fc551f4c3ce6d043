PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
ADD_PACKAGES ?= $(BIN)/pip install
FORMS ?= wheel sdist git
PYTHONS ?= floors newest newest-complete
WITH_BIN := PATH="$(abspath $(BIN)):$$PATH"

.PHONY: demo test test-slow lint check-install check-platforms check-pythons catalogue benchmarks

demo: $(VENV)/installed
	$(BIN)/deweave ablate sde-fmp --problem rosenbrock --dim 30 --bounds -100 100 \
		--runs 30 --budget 600000 --target 1e-10 --out results/demo \
		--only groups --only pairs --group resets=group-reset,pair-reset

test: $(VENV)/installed-test
	$(BIN)/pytest -q -n auto --dist worksteal -m "not slow"

test-slow: $(VENV)/installed-test
	$(BIN)/pytest -q -n auto --dist worksteal -m slow

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(WITH_BIN) .ci/typecheck

check-install: $(VENV)/installed-packaging
	$(WITH_BIN) .ci/check-install $(FORMS)

check-platforms: $(VENV)/installed-packaging
	$(WITH_BIN) .ci/check-platforms

check-pythons: $(VENV)/installed-packaging
	$(WITH_BIN) .ci/check-pythons $(PYTHONS)

catalogue: $(VENV)/installed
	$(BIN)/python -m deweave.authoring.catalogue > docs/catalogue.md

benchmarks: $(VENV)/installed-benchmarks
	for name in speed generations compiling checking cec2005 cec2017 dropin startup; do $(BIN)/python benchmarks/$$name.py || exit; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(ADD_PACKAGES) -q -e .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(ADD_PACKAGES) -q -e ".[$*]"
	touch $@ $(VENV)/installed
