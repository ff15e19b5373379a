PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# Notebook kernels are started as `python`, so the environment must come first. It must not
# while it is being made, or a spoilt one would hide the real $(PYTHON).
OUTER_PATH := $(PATH)
export PATH := $(CURDIR)/$(BIN):$(PATH)
# Python compiles a module when it is first used, and must keep the result: pip would compile all
# of them, which takes most of its time.
unexport PYTHONDONTWRITEBYTECODE
# Two tests or pages at a time fill a laptop's cores, so threads in BLAS would only wait.
book pdf quick test: export OPENBLAS_NUM_THREADS := 1
PYTEST := $(BIN)/pytest -n 2 --dist loadscope --no-loadscope-reorder

.PHONY: pdf book lint quick test record bench clean

book: $(READY)
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going

pdf: $(READY)
	@command -v xelatex >/dev/null && command -v latexmk >/dev/null || { echo "make pdf needs TeX, with xelatex and latexmk: see book/rerunning.md" >&2; exit 1; }
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going --builder latex
	cd _build/latex && latexmk -quiet -xelatex -interaction=nonstopmode jjlib.tex
	@echo "The book is in _build/latex/jjlib.pdf"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# The examples in the docstrings reach every part of jjlib; the other two check the physics and the
# released interface.
quick: lint
	$(PYTEST) -q jjlib tests/floquet/test_reference_values.py tests/released/test_promises.py

test: lint
	$(PYTEST) --nbval --nbval-current-env book/notebooks tests jjlib CONTRIBUTING.md

record: $(READY)
	$(BIN)/python book/record.py $(NOTEBOOKS)

bench: $(READY)
	$(BIN)/python -m tests.benchmarks $(PARTS)

clean:
	rm -rf _build
	find jjlib tests -name __pycache__ -prune -exec rm -rf {} +

$(READY): export PATH := $(OUTER_PATH)
$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "jjlib needs Python 3.11 or later, got %d.%d: try make PYTHON=python3.11" % sys.version_info[:2])'
	$(BIN)/python -c 'import sys, pip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || $(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --no-compile -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
