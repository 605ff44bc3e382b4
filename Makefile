PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
# Bytecode is made on first use, since most of what pip installs is never imported.
PIP_INSTALL := $(BIN)/python -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE
# .venv serves this machine, so its kernels leave out AVX-512 if this CPU lacks it.
$(VENV)/.installed $(VENV)/.built: export SDRTOOL_THIS_CPU ?= 1

.PHONY: program view setup radio demo live ping test verify compatibility compare oldest sanitize \
    aarch64 lint man images bench clean

# sdrtool alone; with `plot` and `scope`; and with every extra and the developers' tools.
# Compiled here because PYTHONDONTWRITEBYTECODE would otherwise double every stage's start-up.
program: $(VENV)/.built
	@$(BIN)/python -m compileall -q sdrtool
view: program $(VENV)/.with-plot $(VENV)/.with-scope
setup: program $(VENV)/.with-dev

$(VENV)/.installed: setup.cfg
	@sh scripts/check_tools.sh $(PYTHON)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) 'setuptools>=70.1' cffi
	$(PIP_INSTALL) --no-build-isolation --editable .
	touch $@ $(VENV)/.built

$(VENV)/.with-%: $(VENV)/.installed
	$(BIN)/python scripts/requirements.py $* > $@.txt
	$(PIP_INSTALL) --requirement $@.txt
	mv $@.txt $@

$(VENV)/.built: $(VENV)/.installed $(wildcard csrc/*.c csrc/*.h csrc/*.py csrc/common/*)
	test ! -e $@ || test -z "$$(find csrc -type f -newer $@)" || \
	    $(BIN)/python setup.py --quiet build_ext --inplace --force
	touch $@

# An environment of its own, since UHD's bindings choose the Python and numpy.
radio:
	@$(PYTHON) scripts/radio_environment.py .venv-radio \
	    $(PYTHON) $(if $(CONDA_PREFIX),$(CONDA_PREFIX)/bin/python3) /usr/bin/python3

demo: program
	@bash scripts/demo.sh

live: view
	@sdrtool scope "Fading, live" --simulate --open

ping: program
	@$(BIN)/python -m scripts.ping

test: setup
	$(BIN)/pytest -q -n auto --dist worksteal

verify: setup
	$(BIN)/pytest -q -n auto -m verify

compatibility: setup
	$(BIN)/python -m scripts.release check

# For some of the cases: make compare CASES="send 'channel/*/uniform'"
compare: setup
	$(BIN)/python -m scripts.release compare $(CASES)

oldest: setup
	$(BIN)/python scripts/check_oldest.py

sanitize: setup
	@bash scripts/check_kernels.sh sanitizers

aarch64:
	@bash scripts/check_kernels.sh aarch64

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --exclude '*.md' .
	$(BIN)/mypy
	$(BIN)/python scripts/check_imports.py
	$(BIN)/python scripts/make_man.py --check

man: setup
	$(BIN)/python scripts/make_man.py

images: setup
	$(BIN)/python -m scripts.make_images

# For some of the rows: make bench ROWS="ofdm 'wifi-*' --passes 1"
bench: program
	$(BIN)/python -m scripts.bench $(ROWS)

clean:
	rm -rf $(VENV) .venv-radio build dist sdrtool.egg-info sdrtool/_native*.so
