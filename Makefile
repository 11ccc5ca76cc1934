PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/.has-demo
	$(BIN)/spsa compare spsa/ABR-v0 --methods auto,ppo,open-loop --budget 200000 --seeds 4 --out out/demo

test: .venv/.has-all
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadfile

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
