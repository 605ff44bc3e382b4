# BER curves, two ways: with `sweep`, and with plain pipelines whose results are merged.

TARGETS += $(addprefix $(OUT)/,ber-schemes.csv ber-codes.csv ber-fading.csv ber-shell.csv)

$(OUT)/ber-schemes.csv: ber.mk | $(OUT)
	sdrtool sweep --seed 1 --max-bits 20M --over ebn0=2:14:2 --over scheme=qpsk,8psk,16qam -o $@ \
	  'frame --test {frames} --fec none | mod --scheme {scheme} | channel --ebn0 {ebn0} | ber'

$(OUT)/ber-codes.csv: ber.mk | $(OUT)
	sdrtool sweep --seed 1 --max-bits 20M --over ebn0=1:5:0.5 \
	  --over fec=none,hamming,conv,conv-3/4,ldpc,ldpc-3/4 -o $@ \
	  'frame --test {frames} --fec {fec} | channel --ebn0 {ebn0} | ber'

$(OUT)/ber-fading.csv: ber.mk | $(OUT)
	sdrtool sweep --seed 1 --over ebn0=5:25:5 --over rice=-100,6 -o $@ \
	  'frame --test {frames} --size 100 --fec none | channel --ebn0 {ebn0} --rice {rice} --block-fading | ber'

# Without `sweep`: a file for each run, named EBN0-RUN.json, so `make -j` runs them side by side.
# Every run needs a seed of its own, or the merged runs would only repeat each other.
BER_EBN0S := 0 2 4 6 8
BER_RUNS := 1 2
BER_FRAMES := 200
BER_FILES := $(foreach e,$(BER_EBN0S),$(foreach r,$(BER_RUNS),$(OUT)/ber-shell/$e-$r.json))
ber_ebn0 = $(word 1,$(subst -, ,$*))
ber_seed = $$(cksum <<< $* | cut -d' ' -f1)

$(OUT)/ber-shell/%.json: ber.mk
	@mkdir -p $(@D)
	sdrtool frame --test $(BER_FRAMES) --fec none --id $(ber_seed) \
	  | sdrtool channel -q --ebn0 $(ber_ebn0) --seed $(ber_seed) \
	  | sdrtool ber -q --json --frames $(BER_FRAMES) > $@

$(OUT)/ber-shell.csv: merge_ber.py $(BER_FILES)
	python3 merge_ber.py $(BER_FILES) > $@

TARGETS += $(addprefix $(OUT)/,ber-schemes.png ber-codes.png ber-fading.png ber-shell.png)
$(OUT)/ber-schemes.png: PLOT = ber --title 'Uncoded, on AWGN'
$(OUT)/ber-codes.png: PLOT = ber --title 'QPSK with each code'
$(OUT)/ber-fading.png: PLOT = ber --title 'QPSK in flat fading'
$(OUT)/ber-shell.png: PLOT = ber --title 'QPSK, from merged runs'
