PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: figures data test lint refresh benchmark accuracy lock clean

figures: $(READY)  ## regenerate every table and figure
	$(BIN)/plumelib reproduce --out figures

data: $(READY)  ## fetch the open data of the measured chapters
	$(BIN)/plumelib download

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

accuracy: $(READY)  ## the accuracy figures of docs/performance.md
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/particles.py

environment.yml: pyproject.toml .ci/environment.py
	$(PYTHON) .ci/environment.py > $@

lock:  ## pin the newest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --editable ".[dev,dask]"
	$(BIN)/pip list --format freeze --exclude plumelib --exclude pip --exclude setuptools > requirements.lock

clean:
	rm -rf .venv

$(READY): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "plumelib needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.lock --editable ".[dev,dask]"
	touch $@
