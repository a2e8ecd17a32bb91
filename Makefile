PYTHON ?= python3
VENV ?= .venv
LOCK ?= requirements.lock
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# Wheels only: where a Python has none, compiling numpy would take long and then fail.
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --only-binary :all: \
	$(if $(LOCK),--constraint $(LOCK)) --editable

.PHONY: figures data check book test lint refresh benchmark accuracy lock clean

figures: $(READY)  ## regenerate every table and figure
	$(BIN)/plumelib reproduce --out figures

data: $(READY)  ## fetch the open data of the measured chapters
	$(BIN)/plumelib download

check: $(READY)  ## rerun everything aside, and list what differs from figures/
	$(BIN)/plumelib reproduce --out figures --check

book: $(VENV)/.book  ## notebooks, manual and reference as one site
	rm -rf build/book
	$(BIN)/python book/build.py build/book

test: $(READY)  ## the tests, and every notebook against its stored outputs
	$(BIN)/pytest -n auto --dist loadfile --nbval --nbval-current-env notebooks tests

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

refresh: figures  ## also store the new outputs in the source notebooks
	for notebook in notebooks/*.ipynb; do cp "figures/$$notebook" "$$notebook"; done

benchmark: $(READY)  ## the timings of docs/performance.md
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/ais.py
	$(BIN)/python benchmarks/report.py

accuracy: $(READY)  ## the accuracy figures of docs/performance.md
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/particles.py

environment.yml: pyproject.toml .ci/environment.py
	$(PYTHON) .ci/environment.py > $@

lock: environment.yml  ## pin the newest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear $(VENV)
	$(BIN)/pip install --quiet --only-binary :all: --editable ".[dev,dask,book]"
	$(BIN)/pip list --format freeze --exclude plumelib --exclude pip --exclude setuptools > requirements.lock

clean:
	rm -rf $(VENV) build

$(READY): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "plumelib needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	@echo "Installing the packages into $(VENV)"
	@$(INSTALL) ".[dev,dask]" || { \
	  echo "Not installed. Unless the network failed, $$($(PYTHON) -V) has no wheels for these versions."; \
	  echo "Use Python 3.11 to 3.14 (make PYTHON=python3.14), or try the newest versions (make LOCK=)."; \
	  test -e $@ || rm -f $(BIN)/python*; exit 1; }
	@touch $@

$(VENV)/.book: $(READY)
	$(INSTALL) ".[book]"
	@touch $@
