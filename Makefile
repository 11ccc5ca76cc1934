PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-oldest lint docs bench

demo: .venv/.has-demo
	$(BIN)/spsa compare spsa/ABR-v0 --methods auto:feedback,auto:linear,ppo,ars,untuned --budget 50000 --snapshots 15 --eval-runs 16 --out out/demo

test: .venv/.has-test
	$(BIN)/python -m compileall -q spsa_envs spsa_opt  # for the many subprocesses, even where Python saves no bytecode
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

# The same tests, with each dependency at the lower end of its range.
test-oldest:
	$(PYTHON) -m venv --clear out/oldest
	($(PYTHON) tests/oldest.py; grep ^torch constraints.txt) > out/oldest/constraints.txt
	out/oldest/bin/pip install -q -c out/oldest/constraints.txt -e ".[rl,sumo,video,cluster,dev]" simpy tqdm
	out/oldest/bin/pip install -q -c constraints.txt --no-deps ciw  # a peer for the tests, which asks for a newer NumPy
	OMP_NUM_THREADS=1 NUMBA_CACHE_DIR=out/oldest/numba out/oldest/bin/pytest -q -n auto --dist worksteal

docs: .venv/.has-docs
	$(BIN)/mkdocs build --strict

lint: .venv/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

# Installs the peers that the commands in benchmarks/ need.
bench: .venv/.has-bench

$(BIN)/pip:
	$(PYTHON) -m venv .venv

EXTRAS_demo := rl
EXTRAS_test := rl,sumo,video,cluster,dev
PEERS_test := ciw
EXTRAS_docs := rl,docs
EXTRAS_bench := rl,sumo,bench

.venv/.has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e ".[$(EXTRAS_$*)]" $(PEERS_$*)
	touch $@
