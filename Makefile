# Every target first creates .venv and gets what it needs; see scripts/setup.sh.
#
#   make data [ARGS=flags]     download the map and the day behind the docs into data/
#   make table1 [DATA=dir] [SOLVER=name] [OUT=dir] [SEEDS=n] [ARGS=flags]
#   make seeds | timing | fleet | policies | proofs [the same, and TRIPS=file]
#   make held-out | pool | anticipate | rebalancing [the same; they need `make data`]
#   make streets [the same, and SPEEDS=file]
#   make docs                  build the manual as a site, in build/site/
#   make figures [ARGS=flags]  measure every figure of the docs again, and write it into them
#   make test | test-quick | test-lowest [ARGS=pytest's flags]      make lint
#   make bench [DATA=dir] [ARGS=flags]
#   make minizinc      make test-current-minizinc
#
# PYTHON=path chooses the Python that creates .venv.

SETUP := sh scripts/setup.sh
BIN := .venv/bin
STUDIES := seeds timing fleet policies proofs held-out pool anticipate rebalancing

# `--flag 'value'` if the variable is given. Neither make nor the shell reads the value as code.
# A leading ~/ stays outside the quotes, so that the tests for files below find the home folder.
quoted = $(subst '~/,~/','$(subst ','\'',$(or $(value $(1)),$(2)))')
option = $(if $(value $(2)),$(1) $(call quoted,$(2)))
unexport DATA SOLVER OUT SEEDS TRIPS SPEEDS
MAKEOVERRIDES :=

.PHONY: help table1 streets test lint data bench docs figures $(STUDIES) test-quick test-lowest test-current-minizinc
.PHONY: environment dev-environment solver minizinc
.NOTPARALLEL:

help:
	@sed -n '/^$$/q; s/^# \{0,1\}//p' Makefile

table1: solver
	$(BIN)/taxi2 table1 $(call option,--data,DATA) $(call option,--solver,SOLVER) $(call option,--out,OUT) $(call option,--seeds,SEEDS) $(ARGS)

# A study uses the solver of the docs' figures, unless its folder was begun with another.
study_out = $(call quoted,OUT,runs/$@)
begun_with_another = $(shell grep -sL '"highs-direct"' $(study_out)/sweep.json)
study_solver = $(or $(call option,--solver,SOLVER),$(if $(begun_with_another),,--solver highs-direct))

$(STUDIES): solver
	$(BIN)/taxi2 sweep experiments/$@.toml --out $(study_out) $(call option,--data,DATA) $(study_solver) $(call option,--seeds,SEEDS) $(call option,--trips,TRIPS) $(ARGS)

# On a day of TRIPS or of `make data`; a folder of 2010 has two hours instead. The speeds are learnt
# from those trips, unless given.
data_folder = $(call quoted,DATA,data)
two_hours = $(shell test ! -e $(data_folder)/day.parquet && test -e $(data_folder)/trips_before.parquet && echo yes)
streets_trips = $(or $(call option,--trips,TRIPS),$(if $(two_hours),--trips $(data_folder)/trips_before.parquet --trips $(data_folder)/trips.parquet,--trips $(data_folder)/day.parquet))
streets: solver
	@test -d $(data_folder) || { echo "Error: there is no data folder. Run make data, or give DATA=dir." >&2; exit 1; }
ifeq ($(value SPEEDS),)
	$(BIN)/taxi2 speeds --network $(data_folder)/manhattan.graphml $(streets_trips) --default-speed "25 mph" --out runs/streets-speeds.csv --overwrite
endif
	$(BIN)/taxi2 sweep experiments/streets.toml --out $(study_out) --data $(data_folder) $(streets_trips) --speeds $(call quoted,SPEEDS,runs/streets-speeds.csv) $(study_solver) $(call option,--seeds,SEEDS) $(ARGS)

data: environment
	$(BIN)/taxi2 data $(ARGS)

docs:
	@$(SETUP) python docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html in a browser."

figures: minizinc
	@$(SETUP) figures
	$(BIN)/python -m figures $(ARGS)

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
