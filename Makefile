# make run     price the default study and write results/report.html
# make test    run the tests
# make test-oldest   the same, on the lowest versions of the dependencies that are allowed
# make lint    ruff, mypy, import-linter, snakefmt, and a strict build of the manual
# make docs    build the manual into site/; open site/index.html
# make bench   time cppa against Clarabel and Ipopt (about 45 minutes)

PYTHON ?= python3
CORES ?= all
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
BUILD_DOCS := "$(BIN)/mkdocs" build --strict

.PHONY: run test test-oldest lint docs bench
.PRECIOUS: $(VENV)/.%

run: $(VENV)/.pglib
	"$(BIN)/snakemake" --cores $(CORES) $(ARGS)

test: $(VENV)/.dev
	"$(BIN)/pytest" --numprocesses auto --maxprocesses 4 --dist loadfile \
		--no-loadscope-reorder $(ARGS)

# It takes two steps, because the SLURM plugin asks for a newer NumPy than cppa does.
test-oldest:
	$(PYTHON) -m venv --clear "$(VENV)-oldest"
	grep -oE '"[][a-z0-9-]+>=[^,"]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' \
		| grep -v executor-plugin >"$(VENV)-oldest/lowest.txt"
	"$(VENV)-oldest/bin/pip" install --quiet --constraint constraints.txt --editable ".[dev]"
	"$(VENV)-oldest/bin/pip" install --quiet --requirement "$(VENV)-oldest/lowest.txt"
	touch "$(VENV)-oldest/.dev"
	$(MAKE) test VENV="$(VENV)-oldest"

lint: $(VENV)/.dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache
	"$(BIN)/snakefmt" --check Snakefile rules
	$(BUILD_DOCS)

docs: $(VENV)/.docs
	$(BUILD_DOCS)

bench: $(VENV)/.bench
	"$(BIN)/python" benchmarks/speed.py $(ARGS)

# One stamp for each extra that has been installed.
$(VENV)/.%: pyproject.toml constraints.txt
	test -x "$(BIN)/pip" || $(PYTHON) -m venv "$(VENV)"
	"$(BIN)/pip" install --quiet --constraint constraints.txt --editable ".[$*]"
	touch "$@"
