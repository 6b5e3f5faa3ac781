PYTHON ?= python3
BIN := .venv/bin
PEER := .venv-neural-tangents

# Without bytecode, each of the tests' many child processes would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint docs wheel-check test-oldest bench bench-accuracy

demo: .venv/core
	$(BIN)/epikol demo

test: .venv/test
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: .venv/test
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/dev
	$(BIN)/mkdocs build --strict

wheel-check: .venv/dev
	bash .ci/wheel-check

test-oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install -q -c .ci/oldest.txt -e ".[test]"
	.venv-oldest/bin/pytest -q -n 2

bench: .venv/test $(PEER)/ready .venv-sbi/ready
	for name in startup against_covasim speed explorer briefing tables campaigns; do \
		$(BIN)/python benchmarks/$$name.py || exit; \
	done
	$(BIN)/python benchmarks/calibration.py sbi

bench-accuracy: .venv/core
	$(BIN)/python benchmarks/accuracy.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/test .venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$(@F)]"
	touch $@

# neural-tangents needs an older JAX, and lists TensorFlow for a part that the benchmark leaves out.
$(PEER)/ready:
	$(PYTHON) -m venv $(PEER)
	$(PEER)/bin/python -m pip install -q jax==0.4.30 jaxlib==0.4.30 frozendict
	$(PEER)/bin/python -m pip install -q --no-deps neural-tangents==0.6.5
	touch $@

.venv-sbi/ready:
	$(PYTHON) -m venv .venv-sbi
	.venv-sbi/bin/python -m pip install -q torch==2.13.0 sbi
	touch $@

# For benchmarks/against_numpyro.py, which needs a folder of data and so is no part of `bench`.
.venv-numpyro/ready:
	$(PYTHON) -m venv .venv-numpyro
	.venv-numpyro/bin/python -m pip install -q numpyro==0.22.0 jax==0.10.2
	touch $@
