# make demo            Set up, build, and correct an example.
# make test            Set up, build, and run the Python, Octave and C++ tests.
# make test-browser    Drive the HTML report in Chromium.
# make library         Build the C and C++ library, and install it under PREFIX.
# make mex             Build the MEX gateway for Octave, in mex/.
# make cross-validate  Hold the kernel against the reference: FILE=... DIM=... [OPTIONS=--plain].
# make bench           Run the benchmarks.
# make fuzz            Fuzz the file readers, for SECONDS=600.
# make docs            Build the manual as a site, in build/site.
# make lint            Run the linters.
# make sanitize        Run the C++ tests under the address and undefined-behaviour sanitizers.
# make clean           Remove what the other targets made.

PYTHON ?= python3
PREFIX ?= $(CURDIR)/build/prefix

export PYTHON
export PATH := $(CURDIR)/.venv/bin:$(PATH)

# Tools are named by path, because make may look them up before it changes PATH.
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
NEED := tools/system-packages
KERNEL := CMakeLists.txt $(shell find cpp/CMakeLists.txt cpp/include cpp/src python/CMakeLists.txt python/bindings)

# The build folder is kept, so that a change to the kernel recompiles only what it touches.
EDITABLE := $(PIP) --no-build-isolation --config-settings=build-dir=build/python --editable

.PHONY: docs fuzz demo test test-python test-cpp test-browser library mex cross-validate bench lint sanitize clean
.NOTPARALLEL:

demo: .venv/package
	$(BIN)/python examples/python/demo.py

test:
	@$(NEED) compiler eigen lapack octave mex || [ "$$CI" != true ]
	@if $(NEED) --check eigen lapack mex; then $(MAKE) mex; fi
	@$(MAKE) test-python
	@if $(NEED) --check eigen lapack; then $(MAKE) test-cpp; \
	else echo "SKIPPED: the C++ tests, which need Eigen and LAPACK."; fi

test-python: .venv/dev .venv/package
	$(BIN)/python -m pytest

test-cpp: library
	$(BIN)/cmake --build build/library
	$(BIN)/ctest --test-dir build/library --output-on-failure --no-tests=error

test-browser: .venv/dev .venv/package
	@$(NEED) chromium
	$(PIP) playwright
	$(BIN)/python -m pytest tests/browser/drive_page.py

library: .venv/tools
	@$(NEED) eigen lapack
	$(BIN)/cmake -S . -B build/library -G Ninja -DEDMFIX_TESTS=ON -DCMAKE_INSTALL_LIBDIR=lib \
	  -DCMAKE_INSTALL_MESSAGE=LAZY
	$(BIN)/cmake --build build/library --target edmfix
	$(BIN)/cmake --install build/library --prefix "$(PREFIX)"

mex: library
	@$(NEED) octave mex
	mkoctfile --mex -Wall -Wextra mex/edmfix_correct.c -o mex/edmfix_correct.mex \
	  $$(PKG_CONFIG_PATH="$(PREFIX)/lib/pkgconfig" pkg-config --cflags --libs edmfix)

cross-validate: .venv/dev .venv/package
	@$(NEED) octave
	@$(BIN)/python tools/cross_validate.py "$(FILE)" --dim "$(DIM)" $(OPTIONS)

bench: .venv/dev .venv/package
	@$(NEED) octave || true
	$(BIN)/python bench/run.py $(OPTIONS)

docs: .venv/dev
	$(BIN)/python -m mkdocs build

fuzz: .venv/dev .venv/package
	$(PIP) atheris
	$(BIN)/python tests/files/fuzz_readers.py -max_total_time=$(or $(SECONDS),600) -artifact_prefix=build/

lint: .venv/dev .venv/linters
	@$(NEED) eigen mex
	.ci/lint

sanitize: .venv/tools
	@$(NEED) eigen lapack
	$(BIN)/cmake -S . -B build/sanitize -G Ninja -DEDMFIX_TESTS=ON -DCMAKE_BUILD_TYPE=Sanitize \
	  -DCMAKE_CXX_FLAGS_SANITIZE="-Og -g1 -D_GLIBCXX_ASSERTIONS -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
	$(BIN)/cmake --build build/sanitize
	$(BIN)/ctest --test-dir build/sanitize --output-on-failure --no-tests=error

clean:
	rm -rf .venv build dist mex/*.mex*

.venv/tools:
	@$(NEED) compiler python
	$(PYTHON) -m venv .venv
	$(PIP) "pip>=23.1" "scikit-build-core>=0.10" "pybind11>=2.12" "cmeel-eigen>=3.4" cmake ninja
	@touch $@

.venv/package: .venv/tools pyproject.toml $(KERNEL)
	@echo "Compiling edmfix; the first time takes a minute or two."
	$(EDITABLE) .
	@touch $@

.venv/dev: .venv/tools pyproject.toml | .venv/package
	$(EDITABLE) ".[dev]"
	@touch $@

.venv/linters: .venv/tools .ci/linters.txt
	$(PIP) --requirement .ci/linters.txt
	@touch $@
