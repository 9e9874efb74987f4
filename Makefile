PYTHON ?= python3
BIN = .venv/bin

.PHONY: run docs gallery test test-quick test-lowest verify verify-quick benchmark peer clean

run: .venv/.plot
	$(BIN)/gridpsv run configs/cube.toml -o results/cube.nc
	$(BIN)/gridpsv run configs/microzonation.toml -o results/microzonation.nc
	$(BIN)/gridpsv plot results/microzonation.nc -o results/microzonation.png
	$(BIN)/gridpsv report results/microzonation.nc --title "An invented town on a basin"

test: .venv/.test .venv/browser
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2

# About a minute, once the kernels are compiled.
test-quick: .venv/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 -m "not slow"

# The manual, as a site in build/manual. A broken link fails it.
docs: .venv/.docs
	$(BIN)/mkdocs build

gallery: .venv/.plot
	$(BIN)/python docs/gallery.py

# The tests, with exactly the lowest version that pyproject.toml allows of each dependency.
test-lowest: .lowest/.done
	OPENBLAS_NUM_THREADS=1 .lowest/bin/python -m pytest -q -n 2

# Compares gridpsv with OpenQuake, which it installs, and prints the table of docs/verification.md.
verify: .peer/.done
	OQ_DISTRIBUTE=no .peer/bin/python -m pytest -q tests/gmm/test_openquake_models.py
	OQ_DISTRIBUTE=no .peer/bin/python -m benchmarks.verify $(HOW)

verify-quick:
	$(MAKE) verify HOW=--quick

# About two minutes. CASES=--full runs every case, and CASES="--beside EARLIER.json" compares two runs.
benchmark: .venv/.test
	$(BIN)/python -m benchmarks $(CASES)

# OpenQuake and pyGMM, in an environment of their own, for the benchmarks and checks that run them.
peer: .peer/.done

clean:
	rm -rf .venv .lowest .peer results build

.venv/.%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

# The report is tested in Chromium: one on the PATH, or else Playwright's own. Without either, those tests skip.
.venv/browser: | .venv/.test
	command -v chromium || command -v chromium-browser || command -v google-chrome \
	    || $(BIN)/playwright install --only-shell chromium \
	    || echo "No browser could be installed, so the report's tests in one will be skipped."
	touch $@

.lowest/.done: pyproject.toml
	$(PYTHON) -m venv --clear .lowest
	grep -oE '"[A-Za-z][^">=]*>=[0-9.]+' pyproject.toml | sed -E 's/"//g; s/\[.*\]//; s/>=/==/' > .lowest/floors.txt
	.lowest/bin/python -m pip install -q -c .lowest/floors.txt -e ".[test]"
	touch $@

.peer/.done:
	$(PYTHON) -m benchmarks.peer.install .peer
	.peer/bin/python -m pip install -q -e . pytest hypothesis
	touch $@
