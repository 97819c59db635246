PYTHON ?= python3
BIN := .venv/bin
STUBS := 1.28.*

.PHONY: setup setup-pybamm sim test lint deploy emulate bench campaign clean

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

setup-pybamm: setup
	$(BIN)/pip install --quiet --editable '.[pybamm]'

# Each port's stubs define the same modules, so each gets a folder of its own.
.venv/stubs/%: | .venv/installed
	$(BIN)/pip install --quiet --target $@ 'micropython-$*-stubs==$(STUBS)'

sim: setup
	$(BIN)/evencell sim tools/evencell/examples/learned-bypass.toml --report build/report.html

test: lint
	$(if $(IMAGE),EVENCELL_IMAGE="$(IMAGE)") $(BIN)/pytest --numprocesses auto --dist worksteal

lint: setup .venv/stubs/rp2 .venv/stubs/esp32
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/basedpyright --project .ci/types-host.json
	$(BIN)/basedpyright --project .ci/types-rp2.json
	$(BIN)/basedpyright --project .ci/types-esp32.json

deploy: setup
	$(BIN)/evencell deploy $(if $(PORT),--port "$(PORT)") $(if $(SETTINGS),"$(SETTINGS)")

emulate: setup
	$(BIN)/evencell emulate $(if $(IMAGE),--image "$(IMAGE)") $(if $(SCENARIO),"$(SCENARIO)")

bench: setup
	$(BIN)/python benchmarks/balancing.py $(PACKS)

campaign: setup
	PYTHONPATH=host_tests $(BIN)/python host_tests/safety/campaign.py $(if $(RUNS),--runs $(RUNS))

clean:
	rm -rf .venv build
