PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode

.PHONY: run test soak lint bench install constraints

run: install
	@$(BIN)/tranchery demo
	@$(BIN)/tranchery --demo report

test: install
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

soak: install
	$(BIN)/pytest -s tests/runtime/soak.py
	$(BIN)/pytest -n 2 tests/history/soak.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# ONLY names some of the benchmarks, as in `make bench ONLY="curves copula"`.
bench: install .venv-peer/installed
	$(BIN)/python -m benchmarks $(ONLY)

# An editable package gets no bytecode from its installer, and where Python may write none, every command would compile it.
install: .venv/installed
	@$(BIN)/python -m compileall -q tranchery

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "Tranchery needs Python 3.11 to 3.14: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt uv
	$(INSTALL) --python $(BIN)/python --constraint constraints.txt --editable '.[dev]'
	touch $@

# FinancePy is GPL, so it has an environment of its own and is never a dependency.
.venv-peer/installed: benchmarks/peer-requirements.txt | install
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-peer
	$(INSTALL) --python .venv-peer/bin/python --requirement $<
	touch $@

constraints: install
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate --extra dev pyproject.toml --output-file constraints.txt
