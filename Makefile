# The steps are in make.py, which needs no make.
PYTHON ?= python3
TASKS := examples lab lint test lowest wheels notebooks docs benchmarks pins

.PHONY: $(TASKS) clean

$(TASKS):
	$(PYTHON) make.py $@ $(ONLY)

clean:
	rm -rf .venv .venv-lowest build dist
