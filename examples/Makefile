# `make -j` builds every example into out/, and afterwards only what has changed.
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

$(OUT):
	mkdir -p $@

clean:
	rm -rf $(OUT)
