# Each target makes its own virtual environment, and builds the package in it.
PYTHON ?= python3
SOURCES := setup.py pyproject.toml $(wildcard $(addprefix wqe/_kernels/*.,pyx pxd h))

.PHONY: demo test lint docs bench bench-dask evidence packages sanitize clean
.PRECIOUS: .venv-%/ready
.NOTPARALLEL:

.venv-%/ready: $(SOURCES)
	test -x .venv-$*/bin/python || $(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --editable ".[$*]"
	touch $@

demo: .venv-examples/ready
	.venv-examples/bin/python docs/examples/weighted_search.py

test: .venv-test/ready
	.venv-test/bin/python -m pytest -q -n auto --maxprocesses 4

lint: .venv-test/ready
	.venv-test/bin/python -m pip install --quiet cython-lint mypy ruff
	.venv-test/bin/ruff check
	.venv-test/bin/ruff format --check
	PATH="$(CURDIR)/.venv-test/bin:$$PATH" cython-lint wqe/_kernels/*.pyx wqe/_kernels/*.pxd
	.venv-test/bin/mypy

docs: .venv-docs/ready
	.venv-docs/bin/python docs/examples/run_all.py docs/_plots
	.venv-docs/bin/sphinx-build -q -E -W --keep-going docs docs/_build

bench: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks.speed
	.venv-bench/bin/python -m benchmarks.scaling docs/scaling.png

bench-dask: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks.cluster

evidence: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks.forecasting
	.venv-bench/bin/python -m benchmarks.efficiency
	.venv-bench/bin/python -m benchmarks.coverage

packages:
	PYTHON=$(PYTHON) bash .ci/packages wheel oldest git checked

sanitize:
	PYTHON=$(PYTHON) bash .ci/packages sanitized

clean:
	rm -rf .venv-* build dist *.egg-info docs/_build docs/_plots wqe/_kernels/*.so
