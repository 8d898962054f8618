PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CYTHON := $(wildcard src/pollsim/*.pyx src/pollsim/*.pxd src/pollsim/kernel/*/*.pxd)
TRANSLATED := $(filter-out src/pollsim/kernel/gpu/%,$(wildcard src/pollsim/kernel/*/*.py))
KERNEL := setup.py translate_kernel.py $(CYTHON) $(TRANSLATED) $(wildcard src/pollsim/kernel/*/*.[ch])

.PHONY: demo test extras lint docs wheel bench validate test-gpu bench-gpu sanitize clean

demo: $(VENV)/built
	$(BIN)/pollsim run examples/token_ring.toml --seed 1

test: $(VENV)/built $(VENV)/has-test
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

# With these, no test is skipped.
extras: $(addprefix $(VENV)/has-,cluster parquet excel gpu peers)

lint: $(VENV)/built $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(CYTHON)
	$(BIN)/mypy --strict src

# Any warning, such as a broken link, fails the build. The search needs a web server: .venv/bin/mkdocs serve
docs: $(VENV)/built $(VENV)/has-docs
	$(BIN)/mkdocs build --strict

# The wheel is built from the source distribution, and tried in an environment and a folder of its own.
wheel: $(VENV)/has-package
	rm -rf dist build/installed
	$(BIN)/python -m build --quiet
	$(PYTHON) -m venv build/installed
	build/installed/bin/pip install --quiet dist/*.whl
	cd "$$(mktemp -d)" && "$(CURDIR)/build/installed/bin/python" "$(CURDIR)/.ci/installed.py"

bench: $(VENV)/built $(VENV)/has-test $(VENV)/has-bench $(VENV)/has-cluster
	$(BIN)/pytest benchmarks --benchmark-quiet --ignore benchmarks/test_gpu.py

validate: $(VENV)/built
	$(BIN)/python -m validation.reference
	$(BIN)/python -m validation.savings
	$(BIN)/python -m validation.measures
	$(BIN)/python -m validation.levels
	$(BIN)/python -m validation.general
	$(BIN)/python -m validation.comparison
	$(BIN)/python -m validation.transients
	$(BIN)/python -m validation.heavy_traffic
	$(BIN)/python -m validation.coverage
	$(BIN)/python -m validation.chains
	$(BIN)/python -m validation.overheads
	$(BIN)/python -m validation.further
	$(BIN)/python -m validation.unfinished
	$(BIN)/python -m validation.fitting
	$(BIN)/python -m validation.races
	$(BIN)/python -m validation.near_ties

# These two need an NVIDIA GPU.
test-gpu: $(VENV)/built $(VENV)/has-test $(VENV)/has-gpu
	POLLSIM_TEST_GPU=1 $(BIN)/pytest --quiet --numprocesses 8 tests/backends/gpu
	$(BIN)/python -m validation.gpu

bench-gpu: $(VENV)/built $(VENV)/has-test $(VENV)/has-bench $(VENV)/has-gpu
	$(BIN)/pytest benchmarks/test_gpu.py

# Needs GCC on Linux. Python is not built with the sanitizers, so their library is loaded first; and it frees little
# at exit, so leaks are left to the tests. A report ends the process, and would be lost if pytest captured it.
sanitize: $(VENV)/has-test $(VENV)/built
	rm -rf build/sanitize
	CC=gcc POLLSIM_SANITIZE=build/sanitize $(BIN)/pip install --quiet --no-deps --target build/sanitize/site .
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0:abort_on_error=1:malloc_context_size=2:hard_rss_limit_mb=4000 \
		UBSAN_OPTIONS=abort_on_error=1 POLLSIM_SANITIZE=build/sanitize PYTHONPATH=build/sanitize/site \
		$(BIN)/pytest --quiet --capture=sys tests/kernel --ignore tests/kernel/test_targets.py \
		$(patsubst %,tests/simulation/test_%.py,setups_windows_and_bursts extremes leaks threads interrupts) \
		$(patsubst %,tests/simulation/histories/test_%.py,traces transients) \
		$(patsubst %,tests/estimation/test_%.py,levels estimators)

clean:
	rm -rf $(VENV) build dist src/*.egg-info src/pollsim/*.c src/pollsim/*.so

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pollsim needs Python 3.11+; set PYTHON=")'
	$(PYTHON) -m venv $(VENV)

# Prints the list of requirements that has these keys in pyproject.toml's [project].
requirements = $(BIN)/python -c 'import tomllib; \
	print(*tomllib.load(open("pyproject.toml", "rb"))["project"]$(1), sep="\n")'

# The dependencies are installed while the kernels compile, which saves a third of the time. The README draws a plot.
$(VENV)/built: pyproject.toml $(KERNEL) | $(BIN)/python
	$(call requirements,["dependencies"]) > $@.txt
	$(call requirements,["optional-dependencies"]["plot"]) >> $@.txt
	$(BIN)/pip install --quiet --requirement $@.txt & \
		$(BIN)/pip install --quiet --no-deps --editable .; status=$$?; wait $$! && exit $$status
	touch $@

# Installs an extra's requirements alone: asking pip for .[extra] would compile the kernels again.
$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(call requirements,["optional-dependencies"]["$*"]) > $@.txt
	$(BIN)/pip install --quiet --requirement $@.txt
	touch $@
