PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
PACKAGES = deadline_env baselines agents deadline_bench

# What test-fast runs: every docstring's example, the released interface, and the quick tests of each part.
FAST_PATHS = \
	tests/released/test_interface.py tests/manual/test_docstrings.py tests/tables tests/tasks/test_tasks.py \
	tests/scenario/test_edits.py tests/scenario/test_faults.py tests/scenario/test_saving.py \
	tests/simulator/test_reproducible.py::test_trajectories_are_those_behind_the_published_results \
	tests/optimum/test_prices.py tests/evaluation/test_episodes.py tests/interfaces/test_gymnasium.py \
	tests/baselines/test_heuristics.py tests/baselines/test_released.py tests/packet_ac/test_parts.py \
	tests/learning/test_settings.py tests/runner/test_results.py tests/runner/test_suites.py \
	tests/report/test_standings.py \
	$(PACKAGES)
PYTEST = $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# What test-oldest and test-newest run: every docstring's example, the pinned trajectories, and each command.
# The packages come last, or pytest would import their modules twice. Videos need moviepy, which we do not declare.
MAIN_PATHS = \
	tests/simulator/test_reproducible.py::test_trajectories_are_those_behind_the_published_results \
	tests/scenario/test_builders.py tests/scenario/test_saving.py \
	tests/interfaces/test_docs.py tests/interfaces/test_gymnasium.py tests/interfaces/test_rendering.py \
	tests/learning/test_commands.py tests/report/test_command.py tests/sweeps/test_commands.py \
	tests/runner/test_run.py::test_rows_match_evaluate_and_drop_into_pandas \
	$(PACKAGES) \
	--deselect tests/interfaces/test_rendering.py::test_record_video \
	--deselect 'tests/interfaces/test_docs.py::test_the_code_on_the_page_runs[rendering.md]'
# A version, which uv finds or fetches, or the path of an interpreter.
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.15
UV = build/uv/bin/uv
TRY_INSTALL = $(UV) pip install --quiet --python build/$@
TEST_TOOLS = hypothesis pandas pytest
# Other libraries that we work with, whose requirements clash with each other's. `STACKS=NAME` picks one.
STACKS ?= $(patsubst tests/stacks/%/requirements.txt,%,$(wildcard tests/stacks/*/requirements.txt))

.PHONY: run test test-fast test-oldest test-newest test-stacks lint docs perf

run: $(VENV)/installed
	$(BIN)/deadline-bench demo

# Many tests start a Python, and where that writes no bytecode, each would compile the packages again.
test: $(VENV)/installed-test
	$(BIN)/python -m compileall -q $(PACKAGES)
	$(PYTEST)

test-fast: $(VENV)/installed-test
	$(PYTEST) $(FAST_PATHS)

# Each `name>=version` in pyproject.toml is installed as `name==version`, so a bound that cannot be met fails.
# JAX and TorchRL come last, since they may need a newer SciPy or torch than our lower bounds.
test-oldest: $(UV)
	$(UV) venv --quiet --clear --python $(OLDEST_PYTHON) build/$@
	grep -oE '"[][A-Za-z0-9_.,-]+>=[0-9.]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > build/$@/bounds.txt
	$(TRY_INSTALL) --constraint build/$@/bounds.txt --editable '.[minari,pettingzoo,ray,tensorboard,topohub]' $(TEST_TOOLS)
	build/$@/bin/pytest $(MAIN_PATHS) --ignore deadline_env/jax \
		tests/interfaces/test_examples.py::test_a_minari_dataset_teaches_the_optimal_policy
	grep -v ^scipy build/$@/bounds.txt | $(TRY_INSTALL) --constraint - --editable '.[docs,jax]'
	build/$@/bin/pytest deadline_env/jax
	$(TRY_INSTALL) --constraint constraints.txt $$(grep torchrl build/$@/bounds.txt)
	build/$@/bin/pytest tests/interfaces/test_examples.py::test_torchrl_learns

test-newest: $(UV)
	$(UV) venv --quiet --clear --python $(NEWEST_PYTHON) build/$@
	$(TRY_INSTALL) --editable '.[jax,pettingzoo,tensorboard,topohub]' $(TEST_TOOLS)
	build/$@/bin/pytest $(MAIN_PATHS)

test-stacks: $(STACKS:%=test-stack-%)

test-stack-%: tests/stacks/%/requirements.txt
	$(PYTHON) -m venv --clear build/stacks/$*
	build/stacks/$*/bin/python -m pip install --quiet --constraint constraints.txt --editable . --requirement $< $(TEST_TOOLS)
	build/stacks/$*/bin/pytest tests/stacks/$*

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-test
	rm -rf build/docs build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees docs build/docs
	@echo "Open build/docs/index.html"

perf: $(VENV)/installed-test
	$(BIN)/python -m perf

$(UV):
	$(PYTHON) -m venv build/uv
	build/uv/bin/python -m pip install --quiet --disable-pip-version-check uv

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "deadline-env needs Python 3.11 or newer: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV)"
	$(INSTALL) .
	touch $@

$(VENV)/installed-test: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV), with the test tools"
	$(INSTALL) '.[test]'
	touch $@ $(VENV)/installed
