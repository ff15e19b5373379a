PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# Notebook kernels are started as `python`, so the environment must come first. It must not
# while it is being made, or a spoilt one would hide the real $(PYTHON).
OUTER_PATH := $(PATH)
export PATH := $(CURDIR)/$(BIN):$(PATH)
# Python compiles a module when it is first used, and must keep the result: the installation
# compiles none, since most are never used.
unexport PYTHONDONTWRITEBYTECODE
# Two tests or pages at a time fill a laptop's cores, so threads in BLAS would only wait.
book pdf quick suite: export OPENBLAS_NUM_THREADS := 1
# glibc then reuses the memory of large arrays, and does not ask the system for it each time.
book pdf quick suite: export GLIBC_TUNABLES := glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=268435456
WARM := $(BIN)/python book/warm_kernels.py
PYTEST := $(BIN)/pytest -n 2 --dist loadscope --no-loadscope-reorder
# uv installs ten times faster than pip, which takes over if uv fails, as it may behind a mirror.
PIP := $(BIN)/python -m pip install --quiet --no-compile
UV := $(BIN)/uv pip install --quiet --python $(BIN)/python
UV_VERSION := $(shell grep ^uv== requirements.txt)
# The outer pip, if there is one, fetches uv: ensurepip takes as long as all the other packages.
OUTER_PIP := $(PYTHON) -m pip --python $(BIN)/python install --quiet --no-compile

.PHONY: pdf book lint quick test suite record bench clean

book: $(READY)
	$(WARM) $(BIN)/jupyter-book build . --all --warningiserror --keep-going

pdf: $(READY)
	@command -v xelatex >/dev/null && command -v latexmk >/dev/null || { echo "make pdf needs TeX, with xelatex and latexmk: see book/rerunning.md" >&2; exit 1; }
	$(WARM) $(BIN)/jupyter-book build . --all --warningiserror --keep-going --builder latex
	cd _build/latex && latexmk -quiet -xelatex -interaction=nonstopmode jjlib.tex
	@echo "The book is in _build/latex/jjlib.pdf"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(NICE) $(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# The examples in the docstrings reach every part of jjlib; the other two check the physics and the
# released interface.
quick: lint
	$(PYTEST) -q jjlib tests/floquet/test_reference_values.py tests/released/test_promises.py

# The linters run beside the tests, and mypy takes the moments in which those wait for a kernel.
test: $(READY)
	$(MAKE) --no-print-directory --jobs 2 lint suite NICE="nice -n 19"

suite: $(READY)
	$(WARM) $(PYTEST) --nbval book/notebooks tests jjlib CONTRIBUTING.md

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
	$(BIN)/python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || $(PYTHON) -m venv --clear --without-pip .venv
	-$(OUTER_PIP) pip $(UV_VERSION) || { $(BIN)/python -m ensurepip && $(PIP) $(UV_VERSION); }
	$(UV) -r requirements.txt --editable . || { $(PIP) -r requirements.txt && $(PIP) --no-deps --editable .; }
	touch $@
