BER_RESULTS := $(call results,ber-schemes.png ber-codes.png ber-fading.png ber-shell.png)
RESULTS += $(BER_RESULTS)

## The textbook's curves
## These are made with sweep, and the last with plain pipelines whose results are merged.
ber: $(BER_RESULTS)

$(OUT)/ber-schemes.csv: ber.mk | $(OUT)
	sdrtool sweep --seed 1 --max-bits 10M --over ebn0=2:12:2 --over scheme=qpsk,8psk,16qam -o $@ \
	  'frame --test {frames} --fec none | mod --scheme {scheme} | channel --ebn0 {ebn0} | ber'

## Each constellation lies on its theory.
$(OUT)/ber-schemes.png: $(OUT)/ber-schemes.csv
	sdrtool plot ber --title 'Uncoded, in white noise' -i $< -o $@

$(OUT)/ber-codes.csv: ber.mk | $(OUT)
	sdrtool sweep --seed 1 --max-bits 5M --over ebn0=1:4.5:0.5 \
	  --over fec=none,hamming,conv,conv-3/4,ldpc,ldpc-3/4 -o $@ \
	  'frame --test {frames} --fec {fec} | channel --ebn0 {ebn0} | ber'

## LDPC at rate 1/2 gains most. Below its threshold, a code does worse than none.
$(OUT)/ber-codes.png: $(OUT)/ber-codes.csv
	sdrtool plot ber --title 'QPSK with each code' -i $< -o $@

# Each frame meets a fade of its own, so short frames give many fades for few bits.
$(OUT)/ber-rician.csv: RICE := --rice 6
$(OUT)/ber-rayleigh.csv $(OUT)/ber-rician.csv: ber.mk | $(OUT)
	sdrtool sweep --seed 1 --min-frame-errors 400 --max-bits 8M --over ebn0=0:20:4 -o $@ \
	  'frame --test {frames} --size 20 --fec none | channel --ebn0 {ebn0} --block-fading $(RICE) | sync --truth auto | ber'

## The ideal receiver loses no frame, and so lies on theory under fading too.
$(OUT)/ber-fading.png: $(OUT)/ber-rayleigh.csv $(OUT)/ber-rician.csv
	sdrtool plot ber --title 'QPSK in flat fading' -o $@ \
	  -i $< --label Rayleigh -i $(word 2,$^) --label 'Rician, K = 6 dB'

# Without `sweep`: a file for each run, named EBN0-RUN.json, so `make -j` runs them side by side.
# Every run needs a seed of its own, or the merged runs would only repeat each other.
BER_EBN0S := 0 3 6 8
BER_RUNS := 1 2
BER_FRAMES := 200
BER_FILES := $(foreach e,$(BER_EBN0S),$(foreach r,$(BER_RUNS),$(OUT)/ber-shell/$e-$r.json))
ber_ebn0 = $(word 1,$(subst -, ,$*))
ber_seed = $(shell cksum <<< $* | cut -d' ' -f1)

$(BER_FILES): $(OUT)/ber-shell/%.json: ber.mk | $(OUT)/ber-shell
	sdrtool frame --test $(BER_FRAMES) --fec none --id $(ber_seed) \
	  | sdrtool channel -q --ebn0 $(ber_ebn0) --seed $(ber_seed) \
	  | sdrtool ber -q --json --frames $(BER_FRAMES) > $@

$(OUT)/ber-shell:
	mkdir -p $@

$(OUT)/ber-shell.csv: merge_ber.py $(BER_FILES)
	python3 merge_ber.py $(BER_FILES) > $@

## Counts from separate runs add up to the curve of theory.
$(OUT)/ber-shell.png: $(OUT)/ber-shell.csv
	sdrtool plot ber --title 'QPSK, from merged runs' -i $< -o $@
