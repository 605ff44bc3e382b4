# `make -j` builds every example into out/, and afterwards only what has changed.
# Every experiment ends in a figure, out/NAME.png.
# Each NAME.mk adds its files to TARGETS, and makes them in $(OUT), with `| $(OUT)` to create it.

SHELL := bash
.SHELLFLAGS := -o pipefail -ec
.DELETE_ON_ERROR:
.DEFAULT_GOAL := all
.PHONY: all clean

ifeq ($(shell command -v sdrtool),)
export PATH := $(abspath ../.venv/bin):$(PATH)
endif

OUT := out
TARGETS :=
include $(sort $(wildcard *.mk))

all: $(TARGETS)

# A table's figure. `$(OUT)/NAME.png: PLOT = ...` gives its kind and options.
PLOT = ber
$(OUT)/%.png: $(OUT)/%.csv
	sdrtool plot $(PLOT) -i $< -o $@

$(OUT):
	mkdir -p $@

clean:
	rm -rf $(OUT)
