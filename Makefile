# Every target first creates .venv and gets what it needs; see scripts/setup.sh.
#
#   make table1 [DATA=dir] [SOLVER=name] [OUT=dir] [SEEDS=n] [ARGS=flags]
#   make seeds | timing | fleet | policies | proofs | held-out | pool [the same, and TRIPS=file]
#   make streets [the same, and SPEEDS=file]
#   make test | test-quick | test-lowest [ARGS=pytest's flags]      make lint
#   make data      make bench [DATA=dir] [ARGS=flags]
#   make minizinc      make test-current-minizinc
#
# PYTHON=path chooses the Python that creates .venv.

SETUP := sh scripts/setup.sh
BIN := .venv/bin
STUDIES := seeds timing fleet policies proofs held-out pool

# `--flag 'value'` if the variable is given. Neither make nor the shell reads the value as code.
quoted = '$(subst ','\'',$(or $(value $(1)),$(2)))'
option = $(if $(value $(2)),$(1) $(call quoted,$(2)))
unexport DATA SOLVER OUT SEEDS TRIPS SPEEDS
MAKEOVERRIDES :=

.PHONY: help table1 streets test lint data bench $(STUDIES) test-quick test-lowest test-current-minizinc
.PHONY: environment dev-environment solver minizinc
.NOTPARALLEL:

help:
	@sed -n '/^$$/q; s/^# \{0,1\}//p' Makefile

table1: solver
	$(BIN)/taxi2 table1 $(call option,--data,DATA) $(call option,--solver,SOLVER) $(call option,--out,OUT) $(call option,--seeds,SEEDS) $(ARGS)

$(STUDIES): solver
	$(BIN)/taxi2 sweep experiments/$@.toml $(or $(call option,--out,OUT),--out runs/$@) $(call option,--data,DATA) $(call option,--solver,SOLVER) $(call option,--seeds,SEEDS) $(call option,--trips,TRIPS) $(ARGS)

# On the two hours of `make data`, or on a day of TRIPS. The speeds are learnt from them, unless given.
streets_trips = $(or $(call option,--trips,TRIPS),--trips $(call quoted,DATA,data)/trips_before.parquet --trips $(call quoted,DATA,data)/trips.parquet)
streets: solver
ifeq ($(value SPEEDS),)
	$(BIN)/taxi2 speeds --network $(call quoted,DATA,data)/manhattan.graphml $(streets_trips) --default-speed "25 mph" --out runs/streets-speeds.csv --overwrite
endif
	$(BIN)/taxi2 sweep experiments/streets.toml --out $(call quoted,OUT,runs/streets) --data $(call quoted,DATA,data) $(streets_trips) --speeds $(call quoted,SPEEDS,runs/streets-speeds.csv) $(call option,--solver,SOLVER) $(call option,--seeds,SEEDS) $(ARGS)

data: environment
	$(BIN)/taxi2 data

bench: solver
	$(BIN)/python -m benchmarks $(call option,--data,DATA) $(ARGS)

test: dev-environment minizinc
	@$(SETUP) chromium
	PATH="$$PATH:$$PWD/.minizinc/bin" $(BIN)/python -m pytest -n 2 $(ARGS)

# The core of every package. It needs no browser.
test-quick: dev-environment minizinc
	PATH="$$PATH:$$PWD/.minizinc/bin" $(BIN)/python -m pytest -n 2 @tests/quick.txt $(ARGS)

# The tests in an environment of their own, with each dependency at its lower bound.
test-lowest: minizinc
	@$(SETUP) lowest
	@$(SETUP) chromium
	PATH="$$PATH:$$PWD/.minizinc/bin" .venv-lowest/bin/python -m pytest -n 2 $(ARGS)

lint: dev-environment
	$(BIN)/python -m ruff check
	$(BIN)/python -m ruff format --check
	$(BIN)/python -m mypy

# The models on the latest MiniZinc, which npm ships as WebAssembly. It needs npm and Chromium.
test-current-minizinc: dev-environment
	@$(SETUP) chromium
	npm install --silent --no-save --prefix .minizinc/npm minizinc@latest
	MINIZINC_JS=.minizinc/npm/node_modules/minizinc $(BIN)/python -m pytest -s tests/solvers/on_current_minizinc.py

environment:
	@$(SETUP) python

dev-environment:
	@$(SETUP) python dev

minizinc:
	@$(SETUP) minizinc

# Without MiniZinc, taxi2 uses highs-direct and says so, or refuses a solver that needs it.
solver: environment
ifeq ($(value SOLVER),gurobi)
	@$(SETUP) python gurobi
endif
ifeq ($(value SOLVER),scip)
	@$(SETUP) python scip
endif
ifneq ($(value SOLVER),highs-direct)
	@$(SETUP) minizinc || true
endif
