# Each target sets up what it needs in .venv, inside this checkout.
PYTHON ?= python3
BIN := .venv/bin
HELM := .cache/bin/helm
# Left to itself, xdist starts with the files that have the most tests, and ends on the slowest.
PYTEST := $(BIN)/pytest --dist loadfile --no-loadscope-reorder
# Where this is set, every command that a test or the benchmark starts compiles the package anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo lint quick test cluster-test soak bench fuzz schemas

install: .venv/.base ## the strikelister command, in .venv/bin

demo: .venv/.base ## a broker, the daemon and simulated days
	@$(BIN)/python scripts/demo

lint: .venv/.test ## style, types and the direction of imports
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

quick: lint $(HELM) ## that, and every test that needs no server
	$(PYTEST) --numprocesses auto --quick

test: lint $(HELM)
	$(PYTEST) --numprocesses 2

cluster-test: .venv/.test ## an operator's stories on Kubernetes, as in CLUSTER=KUBECONFIG; see docs/deploy.md
	$(BIN)/python scripts/fetch-helm
	CLUSTER='$(CLUSTER)' ADDRESS='$(ADDRESS)' IMAGE='$(IMAGE)' $(BIN)/pytest tests/kubernetes/stories.py --fail-on-skip --exitfirst --verbose --capture=no $(if $(SHORT),-m short)

soak: .venv/.test ## 100 faults on three brokers; or as in FAULTS=500, MINUTES=480, SEED=7, SET=KEY=VALUE
	$(BIN)/python -m tests.cluster.soak $(if $(FAULTS),--faults $(FAULTS)) $(if $(MINUTES),--minutes $(MINUTES)) $(if $(SEED),--seed $(SEED)) $(addprefix --set ,$(SET))

bench: .venv/.bench ## about 20 minutes; or some of it, as in PARTS="latency replay"
	@$(BIN)/python -m bench $(PARTS)

fuzz: .venv/.fuzz ## the decoders, for ten minutes
	$(BIN)/python -m tests.wire.fuzz -max_total_time=600

schemas: .venv/.base ## write docs/schemas anew from the message models
	$(BIN)/python scripts/schemas docs/schemas

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("strikelister needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.$(if $(filter base,$*),,[$*])'
	@touch $@

# Where this fails, the chart's tests use the helm on the PATH, or else skip.
$(HELM): scripts/fetch-helm | $(BIN)/pip
	-$(BIN)/python scripts/fetch-helm && touch $@
