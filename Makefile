# Short names for the tasks of dev.py, as in: make run ARGS='option=asian'
PYTHON ?= python3

.PHONY: run test test-slow lint benchmark

run test test-slow lint benchmark:
	$(PYTHON) dev.py $@ $(ARGS)
