# The steps are in make.py, which needs no make.
PYTHON ?= python3
TASKS := examples setup lab lint test lowest wheels notebooks docs book benchmarks pins

.PHONY: $(TASKS) clean

$(TASKS):
	$(PYTHON) make.py $@ $(ONLY)

.venv/ready: setup

clean:
	rm -rf .venv .venv-lowest build dist
