# Each target builds .venv first if it has to. Nothing needs activating.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
PYTEST := $(BIN)/pytest --numprocesses auto
export PATH := $(CURDIR)/$(BIN):$(PATH)
export IPYTHONDIR := $(CURDIR)/.venv/ipython
# Python compiles only the modules that we use, on first use, and must be allowed to keep them.
unexport PYTHONDONTWRITEBYTECODE
# These fill every core with processes, so a linear algebra thread would only get in their way.
test book test-book: export OPENBLAS_NUM_THREADS := 1

.PHONY: test book test-book test-install export lab picture results bench

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --num-workers 2
	$(PYTEST) --dist loadscope --no-loadscope-reorder --nbval-lax --nbval-current-env -m "not install" tests nbs

book: $(READY)
	MQA_STATIC=1 $(BIN)/jupyter-book build . --warningiserror --keep-going
	@echo "The book is at $(CURDIR)/_build/html/index.html"

test-book: $(READY)
	$(PYTEST) tests/test_book.py

test-install: $(READY)
	$(PYTEST) -m install

export: $(READY)
	$(BIN)/nbdev_clean --clear_all
	$(BIN)/ruff format --quiet .
	$(BIN)/nbdev_export

lab: $(READY)
	$(BIN)/jupyter lab --allow-root $(LAB) nbs

picture: $(READY)
	MQA_PICTURE=$(CURDIR)/nbs/_static/rush.png $(BIN)/jupyter execute nbs/index.ipynb

results: $(READY)
	@test -d "$(MQA_DATA)" || { echo "Set MQA_DATA to the folder of real data."; exit 2; }
	$(BIN)/mqa experiments --data "$(MQA_DATA)" --out results $(if $(SPOT),--spot-check)

PARTS ?= race timing roads city pooling sizing live saves tours tracks episodes
bench: $(READY)
	$(INSTALL) --editable ".[bench]"
	$(BIN)/python -c "from mqa_nb.experiments.timing import benchmarks; benchmarks('$(PARTS)'.split())"

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or newer is needed: make PYTHON=python3.11')"
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) --upgrade pip
	$(INSTALL) --editable ".[book,dev,lab,cluster,osm,learn]"
	touch $@
