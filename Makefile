PYTHON ?= python3
BIN = .venv/bin

.PHONY: run test benchmark peer clean

run: .venv/.plot
	$(BIN)/gridpsv run configs/cube.toml -o results/cube.nc
	$(BIN)/gridpsv run configs/microzonation.toml -o results/microzonation.nc
	$(BIN)/gridpsv plot results/microzonation.nc -o results/microzonation.png

test: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2

benchmark: .venv/.test
	$(BIN)/python -m benchmarks $(CASES)

# OpenQuake and pyGMM, in an environment of their own, for the benchmarks and checks that run them.
peer: .peer/.done

clean:
	rm -rf .venv .peer results

.venv/.%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

.peer/.done:
	$(PYTHON) -m benchmarks.peer.install .peer
	touch $@
