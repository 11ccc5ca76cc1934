PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-oldest lint docs

demo: .venv/.has-demo
	$(BIN)/spsa compare spsa/ABR-v0 --methods auto:feedback,auto:linear,auto,ppo,ars --budget 200000 --snapshots 18 --out out/demo

test: .venv/.has-all
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadfile

# The same tests, with each dependency at the lower end of its range.
test-oldest:
	$(PYTHON) -m venv --clear out/oldest
	($(PYTHON) tests/oldest.py; grep ^torch constraints.txt) > out/oldest/constraints.txt
	out/oldest/bin/pip install -q -c out/oldest/constraints.txt -e ".[rl,sumo,video,cluster,dev]" simpy tqdm
	out/oldest/bin/pip install -q -c constraints.txt --no-deps ciw  # a peer for the tests, which asks for a newer NumPy
	OMP_NUM_THREADS=1 NUMBA_CACHE_DIR=out/oldest/numba out/oldest/bin/pytest -q -n auto --dist loadfile

docs: .venv/.has-all
	$(BIN)/mkdocs build --strict

lint: .venv/.has-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.has-demo: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e ".[rl]"
	touch $@

.venv/.has-all: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e ".[rl,sumo,video,cluster,bench,docs,dev]"
	touch $@ .venv/.has-demo
