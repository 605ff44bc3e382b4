PREFIX_RESULTS := $(call results,prefix-ber.png prefix-echo.png prefix-radio.png prefix-papr.png \
  prefix-gains.png prefix-symbol-32.png prefix-symbol-64.png)
RESULTS += $(PREFIX_RESULTS)

## The length of OFDM's prefix
## The link is ofdm-256-comb. The published receiver takes its timing from the prefixes, and draws
## lines between each symbol's pilots. Ours uses the preamble, and smooths its channel estimate.
prefix: $(PREFIX_RESULTS)

COMB := --link ofdm-256-comb
ECHO := --taps 1,0.7 --tap-delays 0,50
PREFIX_published := sync --cp {cp} --method cp | ofdm-rx --cp {cp} --estimator linear
PREFIX_ours := sync --cp {cp} --method auto | ofdm-rx --cp {cp} --estimator auto

$(OUT)/prefix-ber-%.csv: prefix.mk | $(OUT)
	sdrtool sweep $(COMB) --seed 1 --min-errors 200 --max-bits 2M -o $@ \
	  --over ebn0=$(if $(filter ours,$*),5:9,6:10) --over cp=16,32,64,128 \
	  'frame --test {frames} | ofdm-tx --cp {cp} | channel --cp {cp} --ebn0 {ebn0} --cfo 500 | $(PREFIX_$*) | ber'

## With no echo the prefix's length makes no difference. Our receiver lies on theory, and the
## published one needs 1.5 dB more, since its lines pass the pilots' noise on.
$(OUT)/prefix-ber.png: $(OUT)/prefix-ber-published.csv $(OUT)/prefix-ber-ours.csv
	sdrtool plot ber --title 'Four prefixes, in white noise' --legend beside -o $@ \
	  -i $< --label Published -i $(word 2,$^) --label Ours

$(OUT)/prefix-echo.csv: prefix.mk | $(OUT)
	sdrtool sweep $(COMB) --seed 1 --min-errors 200 --max-bits 2M -o $@ \
	  --over ebn0=5:20:3 --over cp=16,32,64,128 \
	  'frame --test {frames} | ofdm-tx --cp {cp} | channel --cp {cp} --ebn0 {ebn0} $(ECHO) | $(PREFIX_ours) | ber'

$(OUT)/prefix-echo-published.csv: prefix.mk | $(OUT)
	sdrtool sweep $(COMB) --seed 1 -o $@ --over ebn0=5:20:3 --over cp=128 \
	  'frame --test {frames} | ofdm-tx --cp {cp} | channel --cp {cp} --ebn0 {ebn0} $(ECHO) | $(PREFIX_published) | ber'

## Prefixes 16 and 32 are shorter than the echo, and hit a floor; 64 and 128 do not. The published
## receiver fails even with the longest, as its pilots are too far apart for this channel.
$(OUT)/prefix-echo.png: $(OUT)/prefix-echo.csv $(OUT)/prefix-echo-published.csv
	sdrtool plot ber --title 'An echo of 0.7, 50 samples late' --no-theory --legend beside -o $@ \
	  -i $< --label Ours -i $(word 2,$^) --label 'Published, prefix 128 samples'

# For a B200 with a cable and an attenuator, choose gains at which errors appear:
#   make -B prefix RADIO='--freq 2.45G --tx-gain 40 --rx-gain 20' POWERS=-45:-15:3
RADIO = --args sim=$@.air --freq 2.45G --rx-gain 25
POWERS = $(if $(filter ours,$*),-55:-52:1.5,-53.5:-50.5:1.5)
$(OUT)/prefix-radio-%.csv: prefix.mk | $(OUT)
	bash on-air.sh "sdrtool sweep $(COMB) --seed 1 --jobs 1 --max-bits 130k -o $@ \
	  --over power=$(POWERS) --over cp=16,32,64,128 \
	  'frame --test {frames} | ofdm-tx --cp {cp} | usrp-duplex $(RADIO) --power {power} | $(PREFIX_$*) | ber'"

## The same curves from one radio in loopback. The transmit power is swept, and the receiver
## measures Eb/N0.
$(OUT)/prefix-radio.png: $(OUT)/prefix-radio-published.csv $(OUT)/prefix-radio-ours.csv
	sdrtool plot ber --x measured_ebn0_db --group cp --legend beside -o $@ \
	  --title 'Four prefixes, $(if $(findstring sim=,$(RADIO)),on the simulated air,by radio)' \
	  -i $< --label Published -i $(word 2,$^) --label Ours

## Half of the OFDM symbols have a peak about 8 dB over the mean power, and one in a hundred 10 dB.
$(OUT)/prefix-papr.png: prefix.mk | $(OUT)
	sdrtool run $(COMB) 'frame --test 2000 --id 1 | ofdm-tx' \
	  | sdrtool plot papr $(COMB) --per-symbol --title 'The PAPR of each symbol' -o $@

## The echo makes the gain ripple with a period of 20 kHz, which is about five carriers. Our
## estimate lies on the true gain, and its impulse response shows both paths.
$(OUT)/prefix-gains.png: prefix.mk | $(OUT)
	sdrtool frame $(COMB) --test 1 --id 1 | sdrtool ofdm-tx $(COMB) \
	  | sdrtool channel $(COMB) --snr 25 $(ECHO) --seed 1 --report $(OUT)/prefix-truth.json \
	  | sdrtool ofdm-rx $(COMB) --estimator auto --trace channel=$(OUT)/prefix-gains.csv -o /dev/null
	sdrtool plot channel $(COMB) -i $(OUT)/prefix-gains.csv --truth $(OUT)/prefix-truth.json \
	  --title 'The gain of each carrier, with the echo' -o $@

## I and Q of one received symbol. The prefix is a copy of the symbol's end.
$(OUT)/prefix-symbol-%.png: prefix.mk | $(OUT)
	length=$$((256 + $*)); \
	sdrtool run $(COMB) 'frame --test 1 --id 1 | ofdm-tx --cp $* | channel --snr 30 --seed 1' \
	  | sdrtool slice --start $$((8 * length)) --samples $$length \
	  | sdrtool plot time --shade 0:$*=prefix --shade "256:$$length=the same" --ylim -3:3 \
	    --size 9x3.6 --title 'One symbol, with a prefix of $* samples' -o $@
