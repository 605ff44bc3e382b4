# `make -j2` runs every experiment, and ends in the page out/index.html. `make help` lists the parts.
# Each experiment has a file, NAME.mk, and is made again only when that has changed.
#
# In a recipe, $@ is the file to make, $< the first that it needs, and $* what % matched. The page
# shows each recipe with all that filled in, ready for a shell. A comment with ## is its caption.

EXPERIMENTS := prefix text-file packets dbpsk fading streams cdma cdma-curves many-users fm-tone \
  picture audio video base-station antennas ber python
OUT := out

SHELL := bash
.SHELLFLAGS := -o pipefail -ec
.DELETE_ON_ERROR:
.DEFAULT_GOAL := all
.PHONY: all help clean $(EXPERIMENTS)
unexport SDRTOOL_LINK

# The folder of sdrtool goes first on PATH, so that python3 is the one that can import it.
SDRTOOL := $(shell readlink -f "$$(command -v sdrtool || echo ../.venv/bin/sdrtool)")
ifneq ($(SDRTOOL),)
export PATH := $(shell dirname "$(SDRTOOL)"):$(PATH)
endif

# An experiment's results, each with a file NAME.sh of the commands that made it.
results = $(foreach name,$1,$(OUT)/$(name) $(OUT)/$(name).sh)

# These are 8224 random bits, for the links that repeat a vector.
VECTOR := $(OUT)/vector.u8

include $(EXPERIMENTS:=.mk)

## Everything, and the page out/index.html that shows it.
all: $(OUT)/index.html

$(OUT)/index.html: page.py $(RESULTS)
	@python3 page.py --makefiles $(EXPERIMENTS:=.mk) --results $(filter-out %.sh,$(RESULTS)) > $@
	@echo "Open $@ in a browser."

# Make itself tells the commands, by a dry run with this run's variables.
$(OUT)/%.sh: $(OUT)/%
	@MAKEFLAGS='-- $(subst ','\'',$(MAKEOVERRIDES))' \
	  $(MAKE_COMMAND) --dry-run --always-make --no-print-directory $< > $@

$(VECTOR): | $(OUT)
	sdrtool run 'frame --test 1 --id 1 --fec none | demod --bits' -o $@

$(OUT):
	mkdir -p $@

## This list.
help:
	@awk -F: '/^## / { if (!text) text = substr($$0, 4); next } \
	  text && /^[a-z-]+:/ { printf "make %-12s %s\n", $$1, text } { text = "" }' $(MAKEFILE_LIST)

## Remove all that was made.
clean:
	rm -rf $(OUT)
