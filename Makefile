PYTHON ?= python3
VENV ?= .venv
OUT ?= out
BIN := $(VENV)/bin
APT := sh scripts/apt-install.sh
OPENEMS := openems python3-openems

.PHONY: demo demo-openems demo-emerge test test-slow pytest tools lint test-cluster soak benchmark

demo: $(VENV)/.installed
	$(BIN)/sweepless run data/coupled-microstrips/campaign.toml --out $(OUT)/coupled-microstrips

demo-openems: $(VENV)/.installed
	@$(APT) $(OPENEMS)
	$(BIN)/sweepless run data/openems-stub/campaign.toml --out $(OUT)/openems-stub

# EMerge gets an environment of its own. Its first solve compiles for many minutes, in silence.
demo-emerge: $(VENV)/.installed $(VENV)/emerge/.installed
	PATH="$(abspath $(VENV))/emerge/bin:$$PATH" $(BIN)/sweepless run data/emerge-cavity/campaign.toml --out $(OUT)/emerge-cavity

# Tests that need a missing tool are skipped and listed. With CI=true they fail.
test: MARKS = not slow
test-slow: MARKS = slow
test test-slow:
	@$(MAKE) --no-print-directory -j2 $(VENV)/.installed-dev tools
	@$(MAKE) --no-print-directory -j2 lint pytest MARKS='$(MARKS)'

# The tests start hundreds of processes, and each would compile all that it imports anew.
pytest:
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist loadgroup -rs -m '$(MARKS)'

tools: | $(BIN)/pip
	@$(APT) $(OPENEMS) ngspice gnucap gnucap-default-plugins0 binutils chromium openssl || echo "The tests that need them will be skipped."

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# As root: it makes network namespaces, and runs Slurm in one of them.
test-cluster: $(VENV)/.installed-dev
	@$(APT) $(OPENEMS) slurm-wlm munge iproute2 openssl
	unshare --net --mount sh tests/cluster/isolated.sh $(BIN)/pytest tests/cluster/check_*.py

soak: $(VENV)/.installed
	$(BIN)/python benchmarks/soak.py

benchmark: $(VENV)/.installed-benchmark
	$(BIN)/python benchmarks/compare.py --write $(OPTIONS)

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || $(APT) python3 python3-venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/emerge/.installed: | $(BIN)/pip
	@$(APT) libglu1-mesa libgl1 libgomp1 libxcursor1 libxft2 libxinerama1
	$(PYTHON) -m venv $(VENV)/emerge
	$(VENV)/emerge/bin/pip install --quiet --disable-pip-version-check emerge==2.8.9
	@touch $@

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev,cluster,benchmark]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-benchmark: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[benchmark]'
	@touch $@ $(VENV)/.installed
