PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: setup radio demo live ping test verify compatibility compare oldest sanitize aarch64 lint man images \
    bench clean

# Compiled here because PYTHONDONTWRITEBYTECODE would otherwise double every stage's start-up.
setup: $(VENV)/.built
	@$(BIN)/python -m compileall -q sdrtool

$(VENV)/.installed: setup.cfg
	@sh scripts/check_tools.sh $(PYTHON)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.built

$(VENV)/.built: $(VENV)/.installed $(wildcard csrc/*.c csrc/*.h csrc/*.py csrc/common/*)
	test ! -e $@ || test -z "$$(find csrc -type f -newer $@)" || \
	    $(BIN)/python setup.py --quiet build_ext --inplace --force
	touch $@

# An environment of its own, since UHD's bindings choose the Python and numpy.
radio:
	@$(PYTHON) scripts/radio_environment.py .venv-radio \
	    $(PYTHON) $(if $(CONDA_PREFIX),$(CONDA_PREFIX)/bin/python3) /usr/bin/python3

demo: setup
	@bash scripts/demo.sh

live: setup
	@sdrtool scope "Fading, live" --simulate --open

ping: setup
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

bench: setup
	$(BIN)/python -m scripts.bench

clean:
	rm -rf $(VENV) .venv-radio build dist sdrtool.egg-info sdrtool/_native*.so
