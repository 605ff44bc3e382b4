DBPSK_RESULTS := $(call results,dbpsk-snr.png dbpsk-offset.png dbpsk-radio.txt)
RESULTS += $(DBPSK_RESULTS)

## Differential BPSK
## The published link repeats a vector of bits, and its receiver joins at any moment: AGC, band-edge
## FLL, polyphase timing and a Costas loop. Ours sends frames, each with a preamble.
dbpsk: $(DBPSK_RESULTS)

DBPSK := --link dbpsk

$(OUT)/dbpsk-snr.%: DBPSK_POINTS = --over snr=0:6 --over cfo=2k
$(OUT)/dbpsk-offset.%: DBPSK_POINTS = --over snr=3 --over cfo=0:48k:8k

$(OUT)/dbpsk-%.published.csv: dbpsk.mk $(VECTOR)
	sdrtool sweep $(DBPSK) --seed 1 --min-errors 400 --max-bits 2M $(DBPSK_POINTS) -o $@ \
	  'mod --continuous --pattern $(VECTOR) --test {frames} | channel --continuous --noise-kind complex --snr {snr} --cfo {cfo} --ppm 20 | sync --continuous --max-cfo 50k | demod --bare --bits | ber --bare --reference $(VECTOR) --margin 1024'

$(OUT)/dbpsk-%.ours.csv: dbpsk.mk | $(OUT)
	sdrtool sweep $(DBPSK) --seed 1 --min-errors 400 --max-bits 2M $(DBPSK_POINTS) -o $@ \
	  'frame --test {frames} | mod | channel --snr {snr} --cfo {cfo} --ppm 20 | sync --max-cfo 50k | ber'

## Both receivers lie within 0.2 dB of theory.
$(OUT)/dbpsk-snr.png: $(OUT)/dbpsk-snr.published.csv $(OUT)/dbpsk-snr.ours.csv
	sdrtool plot ber --title 'DBPSK, 2 kHz and 20 ppm off' -o $@ \
	  --legend-name Published --legend-name Ours --legend-name '' \
	  -i $< --label Published -i $(word 2,$^) --label Ours

## Neither receiver minds a carrier offset of up to 48 kHz, which is 38 % of the symbol rate.
$(OUT)/dbpsk-offset.png: $(OUT)/dbpsk-offset.published.csv $(OUT)/dbpsk-offset.ours.csv
	sdrtool plot ber --title 'DBPSK at an SNR of 3 dB' --ylim 1e-3:1e-1 -o $@ \
	  -i $< --label Published -i $(word 2,$^) --label Ours

## Between two radios that are 2 ppm, or 4.9 kHz, apart, at an SNR of 4 dB, both receivers come near
## theory's BER of 3.3e-3. The recording starts in mid-stream.
$(OUT)/dbpsk-radio.txt: dbpsk.mk $(VECTOR)
	sdrtool mod $(DBPSK) --continuous --pattern $(VECTOR) --test 20 -o $(OUT)/dbpsk-published.cf32
	sdrtool run $(DBPSK) 'frame --test 20 --id 1 | mod' -o $(OUT)/dbpsk-ours.cf32
	for link in published ours; do link=$$link bash on-air.sh \
	  'sdrtool usrp-tx $(DBPSK) --args sim=$@.air,ppm=2 --freq 2.45G --power -56 --start $$T -i $(OUT)/dbpsk-$$link.cf32' \
	  'sdrtool usrp-rx $(DBPSK) --args sim=$@.air --freq 2.45G --gain 25 --start $$T.2 --duration 1 -o $(OUT)/dbpsk-$$link-air.cf32'; \
	done
	echo Published: > $@
	sdrtool sync $(DBPSK) --continuous -i $(OUT)/dbpsk-published-air.cf32 | sdrtool demod $(DBPSK) --bare --bits \
	  | sdrtool ber --bare --reference $(VECTOR) --margin 1024 | sed -n 1,3p >> $@
	echo Ours: >> $@
	sdrtool run $(DBPSK) -i $(OUT)/dbpsk-ours-air.cf32 'sync | ber' | sed -n 1,3p >> $@
