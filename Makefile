PYTHON ?= python3
BIN := .venv/bin
VENV ?= $(PYTHON) -m venv
PIP ?= $(BIN)/python -m pip
INSTALLED := .venv/installed
WINDOWS := .venv-windows
LOWEST := .venv-lowest
PYTEST := -m pytest -q -n 2 --dist worksteal
# Without cached bytecode, every process that a test starts would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-quick test-all test-windows test-slurm test-gpu test-lowest lint docs wheel install

run: $(INSTALLED)
	$(BIN)/python train.py +experiment=quickstart

test: $(INSTALLED)
	$(BIN)/python $(PYTEST) -m "not long"

test-quick: $(INSTALLED)
	$(BIN)/python $(PYTEST) -m "not slow"

test-all: $(INSTALLED)
	$(BIN)/python $(PYTEST)

test-windows: $(WINDOWS)/installed
	scripts/platforms/under_wine.sh $(WINDOWS) python $(PYTEST) -m "not slow"
	scripts/platforms/under_wine.sh $(WINDOWS) python -m pytest -v tests/platforms/cmd.py

test-slurm: $(INSTALLED)
	$(BIN)/python -m pytest -v tests/platforms/slurm.py

test-gpu: $(INSTALLED)
	$(BIN)/python -m pytest -q -s tests/platforms/gpu.py

test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python $(PYTEST) -m "not slow"

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/mkdocs build --strict

wheel: $(INSTALLED)
	$(BIN)/python scripts/check_wheel.py

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(VENV) .venv
	$(PIP) install -q -c constraints.txt -e ".[dev]"
	touch $@

$(WINDOWS)/installed: pyproject.toml constraints.txt scripts/platforms/wine_python.sh
	scripts/platforms/wine_python.sh $(WINDOWS)
	touch $@

# crashnet's own dependencies are the lowest that pyproject.toml allows, and the tools are not.
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install -q uv
	$(LOWEST)/bin/uv pip compile -q -p $(LOWEST) pyproject.toml --extra all --resolution lowest-direct -o $(LOWEST)/versions.txt
	$(LOWEST)/bin/uv pip install -q -p $(LOWEST) --override $(LOWEST)/versions.txt -e ".[dev]"
	touch $@
