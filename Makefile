PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CYTHON := $(wildcard src/pollsim/*.pyx src/pollsim/kernel/*.pxd src/pollsim/kernel/general/*.pxd)
KERNEL := setup.py $(CYTHON) $(wildcard src/pollsim/kernel/*.[ch])

.PHONY: demo test extras lint wheel bench validate clean

demo: $(VENV)/built
	$(BIN)/pollsim run examples/token_ring.toml --seed 1

test: $(VENV)/built $(VENV)/has-test
	$(BIN)/pytest --quiet --numprocesses 2

# With these, no test is skipped.
extras: $(addprefix $(VENV)/has-,plot cluster parquet peers)

lint: $(VENV)/built $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(CYTHON)
	$(BIN)/mypy --strict src

# The wheel is built from the source distribution, and tried in an environment and a folder of its own.
wheel: $(VENV)/has-package
	rm -rf dist build/installed
	$(BIN)/python -m build --quiet
	$(PYTHON) -m venv build/installed
	build/installed/bin/pip install --quiet dist/*.whl
	cd "$$(mktemp -d)" && "$(CURDIR)/build/installed/bin/python" "$(CURDIR)/.ci/installed.py"

bench: $(VENV)/built $(VENV)/has-test $(VENV)/has-bench
	$(BIN)/pytest benchmarks --benchmark-quiet

validate: $(VENV)/built
	$(BIN)/python -m validation.reference
	$(BIN)/python -m validation.savings
	$(BIN)/python -m validation.measures
	$(BIN)/python -m validation.general
	$(BIN)/python -m validation.heavy_traffic
	$(BIN)/python -m validation.coverage

clean:
	rm -rf $(VENV) build dist src/*.egg-info src/pollsim/*.c src/pollsim/*.so

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pollsim needs Python 3.11+; set PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: pyproject.toml $(KERNEL) | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

# Installs an extra's requirements alone: asking pip for .[extra] would compile the kernel again.
$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
		print(*project["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(BIN)/pip install --quiet --requirement $@.txt
	touch $@
