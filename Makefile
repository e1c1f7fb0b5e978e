PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo tutorial docs test test-long floors lint bench gallery

demo: .venv/has-core
	$(BIN)/clcd run zipf

# Jupyter gets a copy, so that the committed notebook stays without outputs.
tutorial: .venv/has-tutorial
	test -e docs/my-tutorial.ipynb || cp docs/tutorial.ipynb docs/my-tutorial.ipynb
	$(BIN)/jupyter notebook $(ARGS) docs/my-tutorial.ipynb

# A broken link or a failing cell of the tutorial fails the build.
docs: .venv/has-docs
	$(BIN)/sphinx-build -q -E -W --keep-going -c docs . build/site
	@echo "Open build/site/docs/index.html"

test: lint
	$(BIN)/python -m compileall -q emulator
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal -m "not long"

test-long: .venv/has-dev docs
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal -m long

# The tests again, with the oldest version of each dependency that pyproject.toml allows.
floors:
	$(PYTHON) -m venv --clear .venv-floors
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\([^",]*\).*/\1==\2/p' pyproject.toml > .venv-floors/floors.txt
	.venv-floors/bin/python -m pip install -q --disable-pip-version-check -c .venv-floors/floors.txt -e ".[dev]"
	OMP_NUM_THREADS=1 .venv-floors/bin/pytest -q -n auto --dist worksteal

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(ONLY) $(if $(AGAINST),--against $(AGAINST))

gallery: .venv/has-core
	$(BIN)/clcd reproduce
	$(BIN)/clcd run all-schemes
	$(BIN)/clcd advise sample-log --clients 7 --cache 20% --link "20 Mbit/s" --wait 10s
	cp reports/sample-log-advice/cache-sizes.png reports/gallery/
	$(BIN)/clcd sweep satellite --vary "link.client_rates=[100%],[50%,100%],[25%,50%,100%],[10%,20%,50%,100%]"
	cp reports/satellite-sweep/saving.png reports/gallery/rates.png
	$(BIN)/clcd sweep textbook --vary clients.cache_files=0:10:1 --vary requests.merge_repeats=false,true --predict-only
	cp reports/textbook-sweep/load.png reports/gallery/textbook.png
	cp reports/reproduce/rate-vs-cache.png reports/reproduce/winners.png reports/gallery/
	cp reports/all-schemes/load.png reports/gallery/all-schemes.png

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check -e .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check -e ".[$*]"
	touch $@ .venv/has-core
