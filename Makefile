PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: examples test lint lab notebooks docs benchmarks pins clean

examples: $(READY)
	$(BIN)/relbook run --all

$(READY): pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.txt --editable ".[test]"
	touch $@

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

test: lint
	$(BIN)/pytest -q -n 2 --dist loadscope --nbval --nbval-current-env tests notebooks

lab: $(READY)
	$(BIN)/jupyter lab notebooks

# Runs the notebooks in place, to store the outputs that nbval compares. ONLY=03 picks one.
notebooks: $(READY)
	$(BIN)/jupyter nbconvert --to notebook --execute --inplace --ExecutePreprocessor.record_timing=False notebooks/$(ONLY)*.ipynb

docs: $(READY)
	$(BIN)/python docs/generate.py

benchmarks: $(READY)
	for script in benchmarks/$(ONLY)*.py; do [ $$script = benchmarks/measure.py ] || $(BIN)/python $$script || exit 1; done

# Pins whatever is installed. To upgrade a package, install the new version in .venv first.
pins: $(READY)
	$(BIN)/python -m pip freeze --exclude-editable > requirements.txt

clean:
	rm -rf .venv build dist
