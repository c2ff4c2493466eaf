# All targets share one virtual environment and one build. Each adds the extras it needs.
PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(wildcard $(addprefix wqe/_kernels/*/*.,pyx pxd h))

.PHONY: demo test test-long lint docs gallery bench bench-dask evidence release-check clean
.PRECIOUS: .venv/with-%
.NOTPARALLEL:

.venv/built: setup.py pyproject.toml $(KERNELS)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@echo "Compiling the kernels. This takes a minute or two, and only happens once."
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# Installing ".[extra]" would compile the kernels again.
.venv/with-%: .venv/built
	$(BIN)/python .ci/extra.py $* >$@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@

demo: .venv/with-examples
	$(BIN)/python docs/examples/weighted_search.py

test: .venv/with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m "not long"

test-long: .venv/with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m long

lint: .venv/with-test .venv/with-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/lint-imports --no-cache
	bash .ci/cimports
	$(BIN)/mypy
	$(BIN)/mypy --config-file= --strict --follow-imports=silent tests/user_script.py
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

docs: .venv/with-docs
	$(BIN)/python docs/examples/run_all.py --check
	$(BIN)/sphinx-build -q -E -W --keep-going docs docs/_build

gallery: .venv/with-docs
	$(BIN)/python docs/examples/run_all.py $(EXAMPLES)

bench: .venv/with-bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.speed.cliffs
	$(BIN)/python -m benchmarks.speed.serving
	$(BIN)/python -m benchmarks.speed.scaling docs/scaling.png

bench-dask: .venv/with-bench
	$(BIN)/python -m benchmarks.speed.cluster
	$(BIN)/python -m benchmarks.speed.cluster_groups all

evidence: .venv/with-bench
	$(BIN)/python -m benchmarks.evidence.forecasting
	$(BIN)/python -m benchmarks.evidence.intervals
	$(BIN)/python -m benchmarks.evidence.shrinkage
	$(BIN)/python -m benchmarks.evidence.nesting
	$(BIN)/python -m benchmarks.evidence.means
	$(BIN)/python -m benchmarks.evidence.encoding
	$(BIN)/python -m benchmarks.evidence.efficiency
	$(BIN)/python -m benchmarks.evidence.coverage
	$(BIN)/python -m benchmarks.evidence.comparisons
	$(BIN)/python -m benchmarks.evidence.regression
	$(BIN)/python -m benchmarks.evidence.counterparts

release-check:
	bash .ci/release $(CHECKS)

clean:
	rm -rf .venv build dist *.egg-info docs/_build docs/api wqe/_kernels/*/*.so
