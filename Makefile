# Each target sets up its own virtual environment. It needs only Python 3.11 or later.
PYTHON ?= python3

.PHONY: demo test lint docs test-oldest clean

demo: .venv-demo/installed
	.venv-demo/bin/graphfission demo --out demo-results

test: .venv/installed
	.venv/bin/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# The manual and the reference, in site/. A warning or a broken link fails the build.
# The variable hides the theme's notice of its own end of life, which is in May 2027.
docs: .venv/installed
	NO_MKDOCS_2_WARNING=1 PATH="$(CURDIR)/.venv/bin:$$PATH" mkdocs build --strict

# The tests, on the lowest version of each dependency that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet uv
	.venv-oldest/bin/uv pip install --quiet --python .venv-oldest --resolution lowest-direct --editable ".[test]"
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-oldest/numba-cache .venv-oldest/bin/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

clean:
	rm -rf .venv .venv-demo .venv-oldest demo-results site

# A real install, through a wheel, as a user gets it.
.venv-demo/installed: pyproject.toml $(shell find src -type f -not -path '*/__pycache__/*')
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install --quiet .
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --editable ".[test,lint,docs]"
	touch $@
